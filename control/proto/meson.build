foreach name : ['smrp', 'hbh', 'rsvp', 'rmm', 'dmr', 'membership']
  subdir(name)
endforeach

protocols = declare_dependency(
  dependencies: [smrp, hbh, rmm, dmr, membership],
  link_with: static_library(
    'proto',
    'protocols.c', 'show.c',
    dependencies: [smrp, hbh, rmm, dmr, membership],
  ),
)
