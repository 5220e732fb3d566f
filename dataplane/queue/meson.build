dataplane_parts += static_library(
  'queue',
  'backlog.c', 'frame_fifo.c', 'shedding.c', 'tx_queue.c',
  kwargs: part_options,
)
