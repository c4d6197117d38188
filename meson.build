project('csdsim', 'cpp', 'cython',
  meson_version: '>=1.2',
  default_options: ['cpp_std=c++17', 'buildtype=release', 'cython_language=cpp'],
)

py = import('python').find_installation(pure: false)
fs = import('fs')

checks = get_option('bounds_checks').to_string('True', 'False')
cython_args = ['-X', 'boundscheck=@0@,initializedcheck=@0@,wraparound=False,cdivision=True'.format(checks)]
# Vectors wider than a register never cross a module boundary, so their calling convention is moot.
cpp_args = ['-ffp-contract=fast', '-fno-math-errno', '-Wno-psabi', '-DCYTHON_CCOMPLEX=0']

# Each instruction set is a module of its own, so that no inline function can leak between them.
instruction_sets = {'baseline': ['-DVECTOR_BYTES=16']}
if host_machine.cpu_family() == 'x86_64'
  instruction_sets += {
    'avx2': ['-DVECTOR_BYTES=32', '-mavx2', '-mfma'],
    'avx512': ['-DVECTOR_BYTES=64', '-mavx2', '-mfma', '-mavx512f', '-mavx512dq'],
  }
endif

foreach name, flags : instruction_sets
  py.extension_module('_' + name, fs.copyfile('ext/kernels.pyx', '_' + name + '.pyx'),
    cpp_args: cpp_args + flags,
    cython_args: cython_args,
    include_directories: 'ext',
    install: true,
    subdir: 'csdsim/_kernels',
  )
endforeach

py.extension_module('scalar', 'ext/scalar.pyx',
  cpp_args: cpp_args,
  cython_args: cython_args,
  install: true,
  subdir: 'csdsim/_kernels',
)

install_subdir('csdsim', install_dir: py.get_install_dir(), install_tag: 'python-runtime',
  exclude_directories: ['__pycache__'])
install_subdir('configs', install_dir: py.get_install_dir() / 'csdsim' / '_examples',
  install_tag: 'python-runtime', strip_directory: true)
