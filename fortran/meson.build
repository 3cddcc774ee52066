system = [
  openmp,
  dependency('threads'),
  meson.get_compiler('c').find_library('m', required: false),
]
# A parent project's flags must neither slow the kernels down nor change their arithmetic.
part = {
  'dependencies': system,
  'pic': true,
  'c_args': '-fno-fast-math',
  'override_options': meson.is_subproject() ? ['optimization=3'] : [],
}
specialise = find_program('specialise.py')

posix = ['runtime/platform/corechase_cgroups.c', 'runtime/platform/corechase_posix.c']
support = static_library(
  'support',
  'base/corechase_base.f90',
  'base/corechase_request.f90',
  'base/corechase_tolerance.f90',
  'base/corechase_types.f90',
  'runtime/corechase_environment.f90',
  'runtime/corechase_pipeline.f90',
  'runtime/corechase_tasks.f90',
  'runtime/corechase_thread_pool.c',
  'runtime/platform/corechase_cpu.c',
  host_machine.system() == 'windows' ? 'runtime/platform/corechase_windows.c' : posix,
  'linalg/corechase_sorting.f90',
  'linalg/corechase_sparse.f90',
  fortran_args: strict_args,
  kwargs: part,
)

# In dependency order. A folder's name stands for the field.
chase_modules = [
  '../base/corechase_allocation',
  '../linalg/@0@/corechase_field',
  '../linalg/corechase_francis',
  'corechase_cores',
  'corechase_lanes',
  'corechase_product',
  'corechase_passing',
  'corechase_reduction',
  'corechase_wavefront',
  'corechase_factoring',
  'corechase_entries',
  'corechase_small',
  'corechase_single_shift',
  '@0@/corechase_chase',
  'corechase_shifts',
  'corechase_iteration',
  'corechase_schur',
]
complex_modules = [
  'complex/corechase_reordering',
  'complex/corechase_forms',
]

dense_modules = files(
  'linalg/corechase_numbers.f90',
  'linalg/corechase_inner_product.f90',
  'dense/corechase_lapack.f90',
  'dense/corechase_dense_algebra.f90',
  'dense/corechase_hessenberg.f90',
  'dense/corechase_dense_lanes.f90',
  'dense/corechase_resolvent.f90',
  'dense/corechase_modes.f90',
  'dense/corechase_dense_method.f90',
)

# Aberth's step, which is compiled in two arithmetics. A folder's name stands for the arithmetic.
step_modules = [
  'base/corechase_allocation',
  'linalg/corechase_numbers',
  'linalg/@0@/corechase_arithmetic',
  'linalg/corechase_multipole',
  'polynomial/corechase_series',
  'polynomial/corechase_evaluation',
  'aberth/corechase_tangents',
  'aberth/corechase_determinant',
  'aberth/corechase_large_determinant',
  'aberth/corechase_correction',
]
solver_modules = [
  'linalg/corechase_assignment',
  'linalg/corechase_elimination',
  'linalg/corechase_fourier',
  'linalg/corechase_neighbours',
  'linalg/corechase_ranks',
  'linalg/corechase_vectors',
  'linalg/corechase_jacobi',
  'linalg/corechase_minors',
  'polynomial/corechase_polynomial',
  'polynomial/corechase_mirrors',
  'polynomial/corechase_pairs',
  'polynomial/corechase_sharing',
  'polynomial/corechase_matrices',
  'polynomial/corechase_entrywise',
  'polynomial/corechase_powers',
  'polynomial/corechase_norms',
  'polynomial/corechase_polygon',
  'polynomial/corechase_rings',
  'structure/corechase_blocks',
  'structure/corechase_symmetry',
  'structure/corechase_balancing',
  'structure/corechase_symmetrising',
  'structure/corechase_scaling',
  'structure/corechase_staircase',
  'structure/corechase_modular',
  'structure/corechase_counts',
  'chase/corechase_companion',
  'aberth/corechase_short_roots',
  'aberth/corechase_starts',
  'aberth/corechase_stepping',
  'aberth/corechase_conjugates',
  'aberth/corechase_simultaneous',
  'verify/corechase_inverse_iteration',
  'verify/corechase_measures',
  'verify/corechase_polishing',
  'verify/corechase_duals',
  'verify/corechase_projected',
  'verify/corechase_ritz',
  'verify/corechase_eigenspaces',
  'verify/corechase_bounds',
  'verify/corechase_determinant_check',
  'verify/corechase_clusters',
  'verify/corechase_copies',
  'verify/corechase_outliers',
  'verify/corechase_verification',
  'verify/corechase_null_vectors',
  'verify/corechase_reflection',
  'verify/corechase_neighbour_duals',
  'verify/corechase_slopes',
  'solver/corechase_delivery',
  'solver/corechase_batches',
  'solver/corechase_costs',
  'solver/corechase_plan',
  'solver/corechase_linearised',
  'solver/corechase_values',
  'solver/corechase_lifting',
  'solver/corechase_preparation',
  'solver/corechase_schur_form',
  'solver/corechase_unrefined',
  'solver/corechase_backward_error',
  'solver/corechase_solver',
  'solver/corechase_folding',
  'solver/corechase_chebyshev',
]

engines = []
chase_sources = {}
foreach field : ['real', 'complex']
  sources = []
  foreach module : chase_modules + (field == 'complex' ? complex_modules : [])
    sources += files('chase' / module.format(field) + '.f90')
  endforeach
  chase_sources += {field: sources}
  foreach name, set : instruction_sets
    suffix = field + '_' + name
    joined = custom_target(
      input: sources + dense_modules,
      output: 'field_' + suffix + '.f90',
      command: [specialise, field, set['width'], suffix, '@OUTPUT@', '@INPUT@'],
    )
    engines += static_library(
      suffix,
      joined,
      fortran_args: set['args'] + chase_args,
      link_with: support,
      kwargs: part,
    )
  endforeach
endforeach

solver_sources = {}
foreach arithmetic : ['double_double', 'plain']
  extended = arithmetic == 'double_double'
  sources = []
  foreach module : step_modules + (extended ? [] : solver_modules)
    sources += files(module.format(arithmetic) + '.f90')
  endforeach
  solver_sources += {arithmetic: sources}
  foreach name, set : instruction_sets
    suffix = extended ? 'double_double_' + name : name
    joined = custom_target(
      input: sources,
      output: 'solver_' + suffix + '.f90',
      command: [specialise, 'complex', set['width'], suffix, '@OUTPUT@', '@INPUT@'],
    )
    engines += static_library(
      suffix,
      joined,
      fortran_args: set['args'] + (extended ? ['-ffp-contract=off'] : []),
      link_with: engines + support,
      kwargs: part,
    )
  endforeach
endforeach

dispatch = static_library(
  'dispatch',
  'solver/corechase_dispatch.f90',
  fortran_args: strict_args,
  link_with: engines + support,
  kwargs: part,
)

if get_option('python')
  subdir('bindings/f2py')
endif
if get_option('kernel_tests') or not get_option('python')
  subdir('bindings/library')
endif
