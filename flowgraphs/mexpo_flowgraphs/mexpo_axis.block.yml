id: mexpo_axis
label: mexpo Axis
category: '[mexpo]'
flags: [python, show_id]

parameters:
- {id: start, label: Start, dtype: real, default: '0'}
- {id: stop, label: Stop, dtype: real, default: '1'}
- {id: step, label: Step, dtype: real, default: '0.1'}
- {id: unit, label: Unit, dtype: enum, default: 'm', options: ['m', 'Hz', 's', 'element', 'deg'],
   option_labels: ['m (array)', 'Hz (tuned)', 's (time)', 'element (its number)', 'deg (turntable)']}
- {id: band, label: Band, dtype: raw, default: 'None', hide: part}

value: ${ id }

asserts:
- ${ stop > start }
- ${ 0 < step <= stop - start }
- ${ band is None or len(band) == 2 }

templates:
  imports: |-
    import mexpo_daq
  var_make: |-
    self.${id} = ${id} = mexpo_daq.Axis(
        '${id}', ${start}, ${stop}, step=${step}, band=${band}, unit='${unit}', free_running=${unit == 's'},
    )

documentation: |-
  One coordinate of the measurement. List these by their IDs in another block's Axes, as in [f, x].

  An axis in hertz is tuned. One in metres is a row of elements: the first is horizontal, the second vertical. One in
  seconds is a burst, and its step must be one sample. Start and Stop are both included. An element's number and a
  turntable's angle need the finder's Array.

  Band is (low, high) in cycles per unit, where the terms lie. None is half a cycle a step to either side.

file_format: 1
