# The turnover loop on its own, compiled as each copy of the engine is.
kernels = []
foreach field, sources : chase_sources
  foreach name, set : instruction_sets
    joined = custom_target(
      input: sources + files('kernel.f90'),
      output: 'kernel_@0@_@1@.f90'.format(field, name),
      command: [specialise, field, set['width'], 'timed', '@OUTPUT@', '@INPUT@'],
    )
    kernels += executable(
      field + '_' + name,
      joined,
      fortran_args: set['args'],
      link_with: support,
      dependencies: system,
    )
  endforeach
endforeach
alias_target('kernels', kernels)
