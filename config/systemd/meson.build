fs = import('fs')
unit_values = {
  'BIN': get_option('prefix') / get_option('bindir'),
  'SBIN': get_option('prefix') / get_option('sbindir'),
  'COMMON': fs.read('common.conf'),
}
foreach unit : ['ramifyd.service', 'ramify-controller.service']
  configure_file(input: unit + '.in', output: unit, configuration: unit_values,
                 install_dir: get_option('systemd_unit_dir'))
endforeach

install_data('sysusers.conf', rename: 'ramify.conf', install_dir: 'lib/sysusers.d')
install_data('tmpfiles.conf', rename: 'ramify.conf', install_dir: 'lib/tmpfiles.d')
install_data('udev.rules', rename: '60-ramify.rules',
             install_dir: fs.parent(fs.parent(get_option('systemd_unit_dir'))) / 'udev/rules.d')
