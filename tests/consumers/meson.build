# A project that has corechase as a subproject, and asks for unsafe arithmetic. ci/check-library builds it.
project('consumer', ['c', 'fortran'], default_options: ['fortran_args=-ffast-math'])
corechase = dependency('corechase')
executable('from_c', 'polyeig.c', dependencies: corechase)
executable('from_f90', 'polyeig.f90', dependencies: corechase)
