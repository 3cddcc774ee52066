# gfortran mistakes matmul's own temporaries for uninitialised ones.
quiet = is_gfortran ? ['-Wno-uninitialized', '-Wno-maybe-uninitialized'] : []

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
      fortran_args: engine_args + quiet,
      link_with: support,
      link_language: 'fortran',
      dependencies: system,
    )
    test(name + ' ' + field, program, timeout: 120)
  endforeach
endforeach

foreach name : ['stages', 'fast_sums']
  test(
    name,
    executable(name, 'test_' + name + '.f90', fortran_args: quiet, link_with: engines + support, link_language: 'fortran', dependencies: system),
  )
endforeach

traps = is_gfortran ? '-ffpe-trap=invalid,zero,overflow' : []
test('interface', executable('interface', 'test_interface.f90', fortran_args: traps, dependencies: corechase_dep))
test('structs', executable('structs', 'test_structs.c', dependencies: corechase_dep))
if host_machine.system() == 'linux'
  # It stands in for glibc's allocator. flang does not check the allocations of its own temporaries.
  refusals = '-DREFUSES_MEMORY=@0@'.format(is_gfortran.to_int())
  test('environment', executable('environment', 'test_environment.c', c_args: refusals, dependencies: [corechase_dep] + system), timeout: 300)
  test('cgroups', executable('cgroups', 'test_cgroups.c', dependencies: corechase_dep))
  # These nearly fill a stack of 2 MB, and the usual one of 8 MB.
  foreach kilobytes : [2030, 8170]
    name = 'thread_local_@0@'.format(kilobytes)
    size = '-DLOCAL_BYTES=@0@'.format(1024 * kilobytes)
    test(name, executable(name, 'test_thread_local.c', c_args: size, dependencies: corechase_dep))
  endforeach
endif
foreach language : ['c', 'f90']
  example = executable('example_' + language, '../../examples/polyeig.' + language, dependencies: corechase_dep)
  test('example ' + language, example)
endforeach
