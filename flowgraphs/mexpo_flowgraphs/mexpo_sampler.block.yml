id: mexpo_sampler
label: mexpo Sampler
category: '[mexpo]'
flags: [python]

parameters:
- {id: axes, label: Axes, dtype: raw, default: '[]'}
- {id: rate, label: Sample rate, dtype: real, default: 'samp_rate'}
- {id: dialect, label: Source, dtype: enum, default: 'uhd', options: ['uhd', 'soapy'],
   option_labels: ['UHD', 'Soapy']}
- {id: reference, label: Reference channel, dtype: bool, default: 'False'}
- {id: switch, label: Switch, dtype: enum, default: 'gpio', options: ['gpio', 'antenna', 'message'],
   option_labels: ['GPIO', 'Antenna', 'Message only'], hide: part, category: Sampling}
- {id: ports, label: Ports, dtype: raw, default: '[]', hide: part, category: Sampling}
- {id: bank, label: GPIO bank, dtype: string, default: 'FP0', hide: "${ 'part' if switch == 'gpio' else 'all' }",
   category: Sampling}
- {id: tone, label: Tone (Hz), dtype: real, default: '0', hide: part, category: Sampling}
- {id: burst, label: Burst (samples), dtype: int, default: '1024', hide: part, category: Sampling}
- {id: settle, label: Settle (s), dtype: real, default: '0.01', category: Sampling}
- {id: in_flight, label: In flight (samples), dtype: int, default: '4096', hide: part, category: Sampling}
- {id: timeout, label: Stall timeout (s), dtype: real, default: '5', hide: part, category: Sampling}
- {id: calibration, label: Calibration, dtype: file_open, default: '', hide: part, category: Sampling}
- {id: modulated, label: Modulated emitters, dtype: bool, default: 'False', hide: "${ 'none' if modulated else 'part' }"}
- {id: inputs, label: Inputs, dtype: int, default: '1', hide: part}
- {id: array, label: Array, dtype: string, default: '', hide: "${ 'none' if array else 'part' }"}
- {id: radio, label: Source block's ID, dtype: string, default: '', hide: part, category: Sampling}
- {id: coherent, label: Phases are known to repeat, dtype: bool, default: 'False', hide: part, category: Sampling}
- {id: carrier, label: Carrier (Hz), dtype: real, default: '0', hide: part}

inputs:
- {domain: stream, label: in, dtype: complex, multiplicity: '${ inputs }'}
- {domain: stream, label: ref, dtype: complex, hide: '${ not (reference) }'}
- {domain: message, id: request}

outputs:
- {domain: message, id: measurement, optional: true}
- {domain: message, id: command, optional: true}
- {domain: message, id: tune, optional: true}
- {domain: message, id: switch, optional: true}

asserts:
- ${ len(axes) > 0 or inputs > 1 }
- ${ rate >= 1 }
- ${ 2 * abs(tone) <= rate }
- ${ burst >= 16 }
- ${ 0 <= settle <= 60 }
- ${ in_flight >= 0 }
- ${ timeout >= 0.1 }
- ${ 1 <= inputs <= 64 }
- ${ carrier >= 0 }

templates:
  imports: |-
    import mexpo_daq
    import mexpo_flowgraphs
  make: |-
    mexpo_flowgraphs.Sampler(
        self, ${axes},
        rate=${rate}, dialect='${dialect}', reference=${reference}, switch='${switch}', ports=${ports}, bank=${bank},
        tone=${tone}, burst=${burst}, settle=${settle}, in_flight=${in_flight}, timeout=${timeout},
        calibration=mexpo_flowgraphs.find_file(${calibration}),
        modulated=${modulated}, inputs=${inputs}, array=${array}, radio=${radio}, carrier=${carrier},
        coherent=${coherent},
    )

documentation: |-
  Steers a radio to each requested point, and cuts the samples that belong to it out of the stream.

  Wire command to the UHD source's command port or the Soapy source's cmd port, and tune to a transmitter's sink. For
  a switch that has its own controller, switch gives {port: number}; it also drives a Selector's iindex.

  Ports lists each element's GPIO value or antenna name, last axis fastest; empty means 0, 1, 2, ... After each
  command, In flight samples and then Settle seconds are discarded. With no time axis, a value is the amplitude of
  Tone over Burst samples.

  The reference channel removes the phase that a retune or an emitter's drift scrambles. Calibration is a table from
  `mexpo grc calibrate`.

  request: {point, id, first}. measurement: {id, point, values}, or {id, error}.

  For emitters with any modulation, set Modulated emitters, Carrier and a Burst of 8192 or more, and leave the time axis
  out. That takes a reference channel; or Inputs, one for each element, and then no Axes are needed.

  Array gives the elements' positions in metres: line=SPACING, circle=RADIUS, turntable=RADIUS, or a CSV file. With
  Source block's ID, the radio is asked for its range and for the frequency that it has reached.

  Inputs need a KrakenSDR, or a B210, E310, E320 or TwinRX with shared oscillators and a Calibration. Any other radio
  is refused, unless you have measured that the phases between its channels repeat, and set Phases are known to repeat.

file_format: 1
