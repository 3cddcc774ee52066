# A project that has corechase as a subproject. ci/check-library builds it, and asks for unsafe arithmetic.
project('consumer', ['c', 'fortran'])
corechase = dependency('corechase')
executable('from_c', 'polyeig.c', dependencies: corechase)
executable('from_f90', 'polyeig.f90', dependencies: corechase)
