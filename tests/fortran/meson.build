# Each test joins the engine's modules, once for each field, and runs on the generic kernels.
foreach field, sources : chase_sources
  foreach name : ['cores', 'product']
    joined = custom_target(
      input: sources + files('checks.f90', 'test_' + name + '.f90'),
      output: 'test_@0@_@1@.f90'.format(name, field),
      command: [specialise, field, '4', 'under_test', '@OUTPUT@', '@INPUT@'],
    )
    program = executable(
      name + '_' + field,
      joined,
      # gfortran mistakes matmul's own temporaries for uninitialised ones.
      fortran_args: engine_args + ['-Wno-uninitialized'],
      link_with: support,
      dependencies: system,
    )
    test(name + ' ' + field, program, timeout: 120)
  endforeach
endforeach

foreach name : ['stages', 'fast_sums']
  test(
    name,
    executable(name, 'test_' + name + '.f90', fortran_args: '-Wno-uninitialized', link_with: engines + support, dependencies: system),
  )
endforeach

traps = '-ffpe-trap=invalid,zero,overflow'
test('interface', executable('interface', 'test_interface.f90', fortran_args: traps, dependencies: corechase_dep))
test('structs', executable('structs', 'test_structs.c', dependencies: corechase_dep))
# It stands in for glibc's allocator.
if host_machine.system() == 'linux'
  test('environment', executable('environment', 'test_environment.c', dependencies: [corechase_dep] + system), timeout: 300)
endif
foreach language : ['c', 'f90']
  example = executable('example_' + language, '../../examples/polyeig.' + language, dependencies: corechase_dep)
  test('example ' + language, example)
endforeach
