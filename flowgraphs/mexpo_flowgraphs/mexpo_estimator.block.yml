id: mexpo_estimator
label: mexpo Estimator
category: '[mexpo]'
flags: [python]

parameters:
- {id: axes, label: Axes, dtype: raw, default: '[]'}
- {id: plan, label: Plan, dtype: enum, default: 'adaptive', options: ['adaptive', 'minimal'],
   option_labels: ['Adaptive', 'The paper''s']}
- {id: then, label: After a run, dtype: enum, default: 'stop', options: ['stop', 'repeat', 'wait'],
   option_labels: ['Stop the flowgraph', 'Start again', 'Wait']}
- {id: out, label: Folder for runs, dtype: string, default: 'runs', hide: part}
- {id: resume, label: Resume the last run, dtype: bool, default: 'False', hide: part}
- {id: carrier, label: Carrier (Hz), dtype: real, default: '0', hide: part}
- {id: minimal, label: Minimal options, dtype: raw, default: 'dict(checks=3)',
   hide: "${ 'part' if plan == 'minimal' else 'all' }", category: Estimation}
- {id: wideband, label: Wideband options, dtype: raw, default: 'None', hide: part, category: Estimation}
# estimator's options
- {id: quiet, label: Quiet, dtype: bool, default: 'False', hide: part, category: Estimation}

inputs:
- {domain: message, id: measurement}

outputs:
- {domain: message, id: request, optional: true}
- {domain: message, id: collision, optional: true}
- {domain: message, id: result, optional: true}
- {domain: message, id: bearing, optional: true}
- {domain: message, id: status, optional: true}

asserts:
- ${ len(axes) > 0 }
- ${ carrier >= 0 }
- ${ isinstance(minimal, dict) }
- ${ wideband is None or isinstance(wideband, dict) }

templates:
  imports: |-
    import mexpo_daq
    import mexpo_flowgraphs
  make: |-
    mexpo_flowgraphs.Estimator(
        self, ${axes},
        then='${then}', out=${out}, resume=${resume}, carrier=${carrier}, quiet=${quiet},
        plan=${'mexpo_daq.Minimal(**%s)' % minimal if plan == 'minimal' else None},
        coordinates=${None if wideband == 'None' else 'mexpo_daq.Wideband(**%s)' % wideband},
        **mexpo_flowgraphs.estimator_options(${axes}, ESTIMATOR_OPTIONS),
    )

documentation: |-
  Chooses each point, and finds the terms. Wire request and measurement to a sampler. It computes on its own thread.

  Each run is journalled in a new folder run-0001, run-0002, ... that `mexpo show` reads. Carrier is the radio's
  frequency where no axis tunes it; the angles need it.

  Minimal options and Wideband options are the arguments of mexpo_daq's Minimal and Wideband, as in dict(passes=1).
  Bound and Tolerance take a dictionary, as in dict(lifetime=("1 us", "1 ms")) and dict(lifetime="10%"). With Channels,
  a measurement's values have the channel fastest, and must come from a block of your own.

  ESTIMATOR_HELP

  measurement: {id, point, values, noise}, where noise is each value's own standard deviation and may be left out.

  request: {id, point, first, why, level, kappa, s}. collision: the requests that a collision caused, or else
  {why, level, terms} for each that the fit resolved. result: the content of result.json, and places, each term's range
  or frequency and its angles. status: {verified, azimuth, error, text} after each run, for a mexpo Compass. bearing:
  the strongest term's azimuth, only where it is verified.

file_format: 1
