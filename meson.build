project(
  'corechase',
  ['c', 'fortran'],
  version: '0.2.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'default_library=both'],
)

# Without -frecursive, large local arrays are static and threads would share them.
add_project_arguments('-frecursive', '-ffree-line-length-none', language: 'fortran')
# gfortran raises this falsely after every allocate with stat=.
add_project_arguments('-Wno-maybe-uninitialized', language: 'fortran')

subdir('fortran')
if get_option('python')
  install_subdir(
    'python/corechase',
    install_dir: python.get_install_dir(),
    exclude_directories: '__pycache__',
    install_tag: 'python-runtime',
  )
elif get_option('kernel_tests')
  subdir('tests/fortran')
endif
if get_option('kernel_benchmark')
  subdir('benchmarks')
endif
