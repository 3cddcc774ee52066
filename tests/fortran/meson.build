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
      dependencies: openmp,
    )
    test(name + ' ' + field, program, timeout: 120)
  endforeach
endforeach

test('interface', executable('interface', 'test_interface.f90', link_with: library, dependencies: openmp))
