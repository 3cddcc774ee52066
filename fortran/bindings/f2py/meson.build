python = import('python').find_installation(pure: false)
includes = run_command(
  python,
  ['-c', 'import numpy.f2py; print(numpy.get_include()); print(numpy.f2py.get_include())'],
  check: true,
).stdout().strip().split('\n')

wrappers = custom_target(
  input: ['corechase_binding.f90', 'f2cmap'],
  output: ['_fortranmodule.c', '_fortran-f2pywrappers2.f90'],
  command: [
    python, '-m', 'numpy.f2py', '@INPUT0@', '-m', '_fortran', '--lower', '--quiet',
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
  c_args: ['-I' + includes[0], '-I' + includes[1]],
  link_with: [dispatch, support] + engines,
  link_language: 'fortran',
  dependencies: system,
  subdir: 'corechase',
  install: true,
)
