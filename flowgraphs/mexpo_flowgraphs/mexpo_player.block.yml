id: mexpo_player
label: mexpo SigMF Player
category: '[mexpo]'
flags: [python, throttle]

parameters:
- {id: path, label: Recording, dtype: file_open, default: ''}
- {id: reference, label: Reference channel, dtype: int, default: '-1'}
- {id: channels, label: Channels, dtype: raw, default: '[]', hide: part}
- {id: repeat, label: Repeat, dtype: bool, default: 'True', hide: part}
- {id: outputs, label: Outputs, dtype: int, default: '1', hide: part}

inputs:
- {domain: message, id: command, optional: true}

outputs:
- {domain: stream, label: out, dtype: complex, multiplicity: '${ outputs }'}
- {domain: stream, label: ref, dtype: complex, hide: '${ not (reference >= 0) }'}

asserts:
- ${ len(path) > 0 }
- ${ reference >= -1 }

templates:
  imports: |-
    import mexpo_daq
    import mexpo_flowgraphs
  make: |-
    mexpo_flowgraphs.Player(
        self, mexpo_flowgraphs.find_file(${path}), reference=${reference}, channels=${channels}, repeat=${repeat},
        outputs=${outputs},
    )

documentation: |-
  Plays a multi-channel SigMF recording as though it were a radio behind a switch: out is the channel that the last
  GPIO command selected.

  Reference channel is the number of the channel on ref, or -1 for none. Channels lists the channel of each port;
  empty means all, in order. With Repeat, the recording begins again at its end, and its rx_time tags say so.

  With two Outputs or more there is no switch, and each element has its own.

file_format: 1
