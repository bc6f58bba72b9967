id: mexpo_finder
label: mexpo Finder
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
- {id: plan, label: Plan, dtype: enum, default: 'adaptive', options: ['adaptive', 'minimal'],
   option_labels: ['Adaptive', 'The paper''s']}
- {id: then, label: After a run, dtype: enum, default: 'stop', options: ['stop', 'repeat', 'wait'],
   option_labels: ['Stop the flowgraph', 'Start again', 'Wait']}
- {id: out, label: Folder for runs, dtype: string, default: 'runs', hide: part}
- {id: resume, label: Resume the last run, dtype: bool, default: 'False', hide: part}
- {id: minimal, label: Minimal options, dtype: raw, default: 'dict(checks=3)',
   hide: "${ 'part' if plan == 'minimal' else 'all' }", category: Estimation}
- {id: wideband, label: Wideband options, dtype: raw, default: 'None', hide: part, category: Estimation}
# estimator's options
- {id: quiet, label: Quiet, dtype: bool, default: 'False', hide: part, category: Estimation}

inputs:
- {domain: stream, label: in, dtype: complex, multiplicity: '${ inputs }'}
- {domain: stream, label: ref, dtype: complex, hide: '${ not (reference) }'}

outputs:
- {domain: stream, label: azimuth, dtype: float, optional: true}
- {domain: stream, label: levels, dtype: float, vlen: 360, optional: true}
- {domain: message, id: command, optional: true}
- {domain: message, id: tune, optional: true}
- {domain: message, id: switch, optional: true}
- {domain: message, id: collision, optional: true}
- {domain: message, id: result, optional: true}
- {domain: message, id: bearing, optional: true}
- {domain: message, id: status, optional: true}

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
- ${ isinstance(minimal, dict) }
- ${ wideband is None or isinstance(wideband, dict) }

templates:
  imports: |-
    import mexpo_daq
    import mexpo_flowgraphs
  make: |-
    mexpo_flowgraphs.Finder(
        self, ${axes},
        rate=${rate}, dialect='${dialect}', reference=${reference}, switch='${switch}', ports=${ports}, bank=${bank},
        tone=${tone}, burst=${burst}, settle=${settle}, in_flight=${in_flight}, timeout=${timeout},
        calibration=mexpo_flowgraphs.find_file(${calibration}),
        modulated=${modulated}, inputs=${inputs}, array=${array}, radio=${radio}, carrier=${carrier},
        coherent=${coherent},
        then='${then}', out=${out}, resume=${resume}, quiet=${quiet},
        plan=${'mexpo_daq.Minimal(**%s)' % minimal if plan == 'minimal' else None},
        coordinates=${None if wideband == 'None' else 'mexpo_daq.Wideband(**%s)' % wideband},
        **mexpo_flowgraphs.estimator_options(${axes}, ESTIMATOR_OPTIONS),
    )

documentation: |-
  A sampler and an estimator in one: samples in, terms out. Its parameters are those of the two blocks.

  Wire command to the UHD source's command port or the Soapy source's cmd port, and tune to a transmitter's sink. The
  terms are printed, and sent on result.

  With After a run set to Start again, it follows a changing scene. Wire status to a mexpo Compass, and levels to a
  Vector Sink of size 360: decibels at each degree. While nothing is verified, azimuth is NaN and bearing is silent.

  For emitters with any modulation, set Modulated emitters, Carrier and a Burst of 8192 or more, and leave the time axis
  out. That takes a reference channel; or Inputs, one for each element, and then no Axes are needed.

  Array gives the elements' positions in metres: line=SPACING, circle=RADIUS, turntable=RADIUS, or a CSV file. With
  Source block's ID, the radio is asked for its range and for the frequency that it has reached.

  Inputs need a KrakenSDR, or a B210, E310, E320 or TwinRX with shared oscillators and a Calibration. Any other radio
  is refused, unless you have measured that the phases between its channels repeat, and set Phases are known to repeat.

file_format: 1
