id: mexpo_compass
label: mexpo Compass
category: '[mexpo]'
flags: [python]

parameters:
- {id: size, label: Least size (px), dtype: int, default: '250', hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {domain: message, id: status}

asserts:
- ${ size > 0 }

templates:
  imports: |-
    import mexpo_flowgraphs
  make: |-
    mexpo_flowgraphs.Compass(self, ${size})
    ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
  The strongest emitter's bearing, in a QT GUI flowgraph. Wire a finder's status to it.

  While no answer is verified it has no needle, and says why. Its degrees run clockwise, as a compass's do: number a
  circle's elements clockwise, and it points at the emitter when element 0 is straight ahead.

file_format: 1
