project(
  'corechase',
  ['c', 'fortran'],
  version: '0.4.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'default_library=both'],
)

subdir('fortran/compilers')
subdir('fortran')
if get_option('python')
  install_subdir(
    'python/corechase',
    install_dir: python.get_install_dir(),
    exclude_directories: '__pycache__',
    install_tag: 'python-runtime',
  )
endif
if get_option('kernel_tests')
  subdir('tests/fortran')
endif
if get_option('kernel_benchmark')
  subdir('benchmarks')
endif
