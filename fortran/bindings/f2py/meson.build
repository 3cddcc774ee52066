python = import('python').find_installation(pure: false)
includes = run_command(
  python,
  ['-c', 'import numpy.f2py; print(numpy.get_include()); print(numpy.f2py.get_include())'],
  check: true,
).stdout().strip().split('\n')
# NumPy's headers hold the sizes of C's types, so a cross build names the target's.
numpy_headers = meson.get_external_property('numpy-include-dir', includes[0])

wrappers = custom_target(
  input: ['corechase_binding.f90', 'f2cmap'],
  output: ['_fortranmodule.c', '_fortran-f2pywrappers2.f90'],
  command: [
    python, '-m', 'numpy.f2py', '@INPUT0@', '-m', '_fortran', '--lower', '--quiet', '--freethreading-compatible',
    '--f2cmap', '@INPUT1@', '--build-dir', '@OUTDIR@',
  ],
)
fortranobject = import('fs').copyfile(includes[1] / 'fortranobject.c')

python.extension_module(
  '_fortran',
  'corechase_binding.f90',
  'corechase_transfer.f90',
  wrappers,
  fortranobject,
  c_args: ['-I' + numpy_headers, '-I' + includes[1]],
  link_with: [dispatch, support] + engines,
  link_language: 'fortran',
  dependencies: system,
  subdir: 'corechase',
  install: true,
  install_tag: 'python-runtime',
)
