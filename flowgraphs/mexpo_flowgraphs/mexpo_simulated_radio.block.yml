id: mexpo_simulated_radio
label: mexpo Simulated Radio
category: '[mexpo]'
flags: [python, throttle]

parameters:
- {id: axes, label: Axes, dtype: raw, default: '[]'}
- {id: rate, label: Sample rate, dtype: real, default: 'samp_rate'}
- {id: carrier, label: Carrier (Hz), dtype: real, default: '0', hide: part}
- {id: tone, label: Tone (Hz), dtype: real, default: '0', hide: part}
- {id: reference, label: Reference channel, dtype: bool, default: 'False'}
- {id: targets, label: Targets, dtype: raw, default: '[]', hide: part}
- {id: emitters, label: Emitters, dtype: raw, default: '[]', hide: part}
- {id: ports, label: Ports, dtype: raw, default: '[]', hide: part}
- {id: latency, label: Latency (s), dtype: real, default: '0.002', category: Faults}
- {id: in_flight, label: In flight (samples), dtype: int, default: '1024', hide: part, category: Faults}
- {id: random_phase, label: Random phase, dtype: bool, default: 'True', category: Faults}
- {id: shared_oscillator, label: Shared oscillator, dtype: bool, default: 'True', hide: part, category: Faults}
- {id: mismatch, label: Port mismatch, dtype: real, default: '0', category: Faults}
- {id: coupling, label: Coupling, dtype: real, default: '0', category: Faults}
- {id: noise, label: Noise, dtype: real, default: '0.01', category: Faults}
- {id: dc, label: DC offset, dtype: complex, default: '0', hide: part, category: Faults}
- {id: overflows, label: Overflows a second, dtype: real, default: '0', category: Faults}
- {id: clock, label: rx_time tags, dtype: bool, default: 'True', hide: part, category: Faults}
- {id: seed, label: Seed, dtype: int, default: '0', hide: part, category: Faults}
- {id: outputs, label: Outputs, dtype: int, default: '1', hide: part}
- {id: array, label: Array, dtype: string, default: '', hide: part}

inputs:
- {domain: message, id: command, optional: true}

outputs:
- {domain: stream, label: out, dtype: complex, multiplicity: '${ outputs }'}
- {domain: stream, label: ref, dtype: complex, hide: '${ not (reference) }'}

asserts:
- ${ len(axes) > 0 or outputs > 1 }
- ${ rate >= 1 }
- ${ 2 * abs(tone) <= rate }
- ${ all(isinstance(each, dict) for each in [*targets, *emitters]) }
- ${ min(carrier, latency, in_flight, noise, overflows, seed) >= 0 }
- ${ 0 <= mismatch <= 1 }
- ${ 0 <= coupling <= 0.5 }

templates:
  imports: |-
    import mexpo_daq
    import mexpo_flowgraphs
  make: |-
    mexpo_flowgraphs.SimulatedRadio(
        self, ${axes},
        [mexpo_flowgraphs.Target(**each) for each in ${targets}]
        + [mexpo_flowgraphs.Emitter(**each) for each in ${emitters}],
        rate=${rate}, carrier=${carrier}, tone=${tone}, reference=${reference}, ports=${ports}, latency=${latency},
        in_flight=${in_flight}, random_phase=${random_phase}, mismatch=${mismatch}, noise=${noise}, dc=${dc},
        overflows=${overflows}, clock=${clock}, seed=${seed}, outputs=${outputs}, array=${array},
        shared_oscillator=${shared_oscillator}, coupling=${coupling},
    )

documentation: |-
  A radio with a switched array, which obeys the commands of the UHD and Soapy sources. It keeps its own pace, so it
  needs no throttle.

  Targets reflect its own Tone: [dict(distance=30, azimuth=-20, elevation=0, amplitude=0.1)], in metres and degrees.

  Emitters: [dict(frequency=2.44e9, azimuth=5, elevation=30, amplitude=0.1, phase=0, drift=1, modulation=0)]. The
  drift is in parts in a billion a second, and the modulation in symbols a second. An emitter may also have a waveform
  ('keyed', 'qpsk', 'fm' or 'ofdm') and a duty. Array is as the finder's.

  Random phase turns all channels at each retune. With no Shared oscillator, each takes a phase of its own at each
  opening and retune. Port mismatch, from 0 to 1, gives each port a gain and a delay of its own, drawn from Seed.
  Coupling is the share of its amplitude that an element gives its nearest neighbours: 0.1 is -20 dB.

  With two Outputs or more there is no switch, and each element has its own.

file_format: 1
