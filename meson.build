project('csdsim', 'cpp', 'cython',
  meson_version: '>=1.2',
  default_options: ['cpp_std=c++17', 'buildtype=release', 'cython_language=cpp'],
)

py = import('python').find_installation(pure: false)

# Each is ext/FOLDER/NAME.cpp, compiled once per instruction set.
families = {
  'vector': ['lanes'],
  'signals': ['fourier', 'precoder', 'random', 'rows', 'soft_bits'],
  'codes': ['convolutional', 'ldpc', 'ldpc_encoder', 'ldpc_lifted', 'reed_solomon', 'turbo'],
  'demodulators': [
    'branches', 'decision_feedback', 'demapper', 'joint', 'k_best', 'local_ep', 'max_log',
    'negative_log_likelihood', 'ungerboeck', 'varying',
  ],
  'designs': ['matrices', 'matrix_design'],
}

# The bindings only pass pointers along, so optimising them would buy nothing.
bindings = static_library('bindings', 'ext/bindings/kernels.pyx',
  cython_args: ['--module-name', 'kernels', '-X', 'binding=False,auto_pickle=False'],
  dependencies: py.dependency(),
  include_directories: 'ext',
  override_options: ['optimization=0'],
  gnu_symbol_visibility: 'hidden',
  pic: true,
)

# Vectors wider than a register never cross a module boundary, so their calling convention is moot.
cpp_args = ['-ffp-contract=fast', '-fno-math-errno', '-Wno-psabi']

# Each instruction set is a module of its own, so that no inline function can leak between them.
instruction_sets = {'baseline': ['-DVECTOR_BYTES=16']}
if host_machine.cpu_family() == 'x86_64'
  # GCC copies a struct in 16-byte pieces, and a whole vector's load then waits for them all to land.
  cpp = meson.get_compiler('cpp')
  copy_256 = cpp.get_supported_arguments('-mmove-max=256', '-mstore-max=256')
  copy_512 = cpp.get_supported_arguments('-mmove-max=512', '-mstore-max=512')
  instruction_sets += {
    'avx2': ['-DVECTOR_BYTES=32', '-mavx2', '-mfma'] + copy_256,
    'avx512': ['-DVECTOR_BYTES=64', '-mavx2', '-mfma', '-mavx512f', '-mavx512dq', '-mavx512bw'] + copy_512,
  }
  native = ['-march=native']
  if (get_option('instruction_sets') == 'native'
      and cpp.has_multi_arguments(native)
      and cpp.get_define('__AVX2__', args: native) != ''
      and cpp.get_define('__FMA__', args: native) != '')
    # With AVX-512, long blocks and large trellises still run on the eight lanes of AVX2.
    needed = {'avx2': instruction_sets['avx2']}
    if cpp.get_define('__AVX512BW__', args: native) != ''
      needed += {'avx512': instruction_sets['avx512']}
    endif
    instruction_sets = needed
  endif
endif

py.extension_module('_processor', 'ext/bindings/processor.cpp', install: true, subdir: 'csdsim/_kernels')

sources = ['ext/bindings/entry.cpp']
foreach folder, names : families
  foreach name : names
    sources += 'ext' / folder / name + '.cpp'
  endforeach
endforeach

foreach name, flags : instruction_sets
  py.extension_module('_' + name, sources,
    cpp_args: cpp_args + flags + ['-DMODULE_INIT=PyInit__' + name],
    include_directories: 'ext',
    link_with: bindings,
    gnu_symbol_visibility: 'hidden',
    install: true,
    subdir: 'csdsim/_kernels',
  )
endforeach

install_subdir('csdsim', install_dir: py.get_install_dir(), install_tag: 'python-runtime',
  exclude_directories: ['__pycache__'])
install_subdir('configs', install_dir: py.get_install_dir() / 'csdsim' / '_examples',
  install_tag: 'python-runtime', strip_directory: true)
# The kernels' source is part of the hash by which a cluster's workers are checked.
install_subdir('ext', install_dir: py.get_install_dir() / 'csdsim' / '_kernels' / 'source',
  install_tag: 'python-runtime', strip_directory: true)
