# The library for Fortran and C, and the three ways in which other builds find it.
interface = static_library(
  'interface',
  '../c/corechase_c.f90',
  is_gfortran ? '../c/corechase_earlier_symbols.c' : [],
  '../c/corechase_entry_points.c',
  '../corechase.f90',
  link_with: [dispatch, support] + engines,
  fortran_args: strict_args,
  kwargs: part,
)
library = library(
  'corechase',
  link_whole: [interface, dispatch, support] + engines,
  link_language: 'fortran',
  dependencies: system,
  version: meson.project_version(),
  install: true,
)
header = import('fs').copyfile('../c/corechase.h', install: true, install_dir: get_option('includedir') / 'corechase')
module_files = []
# flang's module files refer to those that they use.
foreach name, owner : {'corechase.mod': interface} + (is_gfortran ? {} : {'corechase_base.mod': support})
  module_files += custom_target(
    input: owner,
    output: name,
    command: ['cp', '@INPUT@.p/' + name, '@OUTPUT@'],
    install: true,
    install_dir: get_option('includedir') / 'corechase',
  )
endforeach

# Meson would drop a second -lm, and libquadmath needs one after it.
runtime = runtime_args + ['-Wl,-lm', '-pthread'] + (host_machine.system() == 'windows' ? [] : ['-ldl'])

corechase_dep = declare_dependency(
  link_with: library,
  link_args: get_option('default_library') == 'shared' ? ['-lm'] : runtime,
  include_directories: '.',
  sources: [header, module_files],
)
meson.override_dependency('corechase', corechase_dep)

# The run path lets a program find the library under any prefix; the eigenvalues need libm.
import('pkgconfig').generate(
  name: 'corechase',
  description: 'Eigenvalues and eigenvectors of matrix polynomials by core chasing',
  subdirs: 'corechase',
  libraries: ['-L${libdir}', '-Wl,-rpath,${libdir}', '-lcorechase', '-lm'],
  libraries_private: runtime,
)

is_static = get_option('default_library') == 'static'
cmake_folder = get_option('prefix') / get_option('libdir') / 'cmake/corechase'
foreach name : ['corechaseConfig.cmake', 'corechaseConfigVersion.cmake']
  configure_file(
    input: name + '.in',
    output: name,
    configuration: {
      'VERSION': meson.project_version(),
      'KIND': is_static ? 'STATIC' : 'SHARED',
      'RUNTIME': is_static ? ';'.join(runtime) : '-lm',
      'INCLUDES': import('fs').relative_to(get_option('prefix') / get_option('includedir'), cmake_folder),
    },
    install_dir: cmake_folder,
  )
endforeach
