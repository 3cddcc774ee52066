# All that differs between Fortran compilers:
#   strict_args   keep a parent project's flags from changing the arithmetic, or moving arrays to the stack
#   engine_args   also let branch-free loops vectorise, and their calls inline
#   chase_args    make room to inline the longest kernel of the chase too
#   x86_args      select each instruction set
#   runtime_args  are what a C linker must add to the static library
fortran = meson.get_compiler('fortran')
is_gfortran = fortran.get_id() == 'gcc'
if is_gfortran
  # Without -frecursive, large local arrays are static and threads would share them.
  add_project_arguments('-frecursive', '-ffree-line-length-none', language: 'fortran')
  strict_args = ['-fno-fast-math', '-fno-stack-arrays', '-fprotect-parens']
  engine_args = strict_args + [
    # The last two flags would otherwise let gfortran reorder sums, which makes the cores drift.
    '-fno-associative-math',
    '-fcx-limited-range',
    '-finline-limit=1000',
    # At -O1 too, `failed` must inline; see corechase_allocation.
    '-finline-small-functions',
    '-fno-loop-unroll-and-jam',
    '-fno-math-errno',
    '-fno-semantic-interposition',
    '-fno-signed-zeros',
    '-fno-trapping-math',
  ]
  chase_args = ['--param=inline-unit-growth=100']
  # Without these, GCC fills and copies a few vectors with string instructions, which are slow to start.
  wide_args = ['-mmemset-strategy=vector_loop:512:noalign,libcall:-1:noalign', '-mmemcpy-strategy=vector_loop:512:noalign,libcall:-1:noalign']
  if host_machine.system() == 'windows'
    # GCC spills wide vectors with aligned moves, to a stack that Windows aligns to 16 bytes only.
    wide_args += '-Wa,-muse-unaligned-vector-move'
  endif
  x86_args = {
    'avx2': ['-mavx2', '-mfma'] + wide_args,
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma', '-mprefer-vector-width=512'] + wide_args,
  }
  runtime_args = []
  foreach name : ['gfortran', 'gomp', 'quadmath']
    found = run_command(fortran.cmd_array(), '-print-file-name=lib@0@.a'.format(name), check: true).stdout().strip()
    if import('fs').is_absolute(found)
      folder = '-L' + import('fs').parent(found)
      runtime_args += (folder in runtime_args ? [] : [folder]) + ['-l' + name]
    endif
  endforeach
elif fortran.get_id() == 'llvm-flang'
  add_project_arguments('-fopenmp-version=50', '-Qunused-arguments', language: 'fortran')
  strict_args = ['-fno-fast-math', '-fno-stack-arrays']
  engine_args = strict_args + ['-fcomplex-arithmetic=basic', '-fno-signed-zeros']
  chase_args = []
  x86_args = {'avx2': ['-march=x86-64-v3'], 'avx512': ['-march=x86-64-v4', '-mprefer-vector-width=512']}
  resources = run_command(fortran.cmd_array(), '-print-resource-dir', check: true).stdout().strip()
  triple = run_command(fortran.cmd_array(), '-print-target-triple', check: true).stdout().strip()
  runtime_args = ['-L' + resources / 'lib' / triple, '-lflang_rt.runtime', '-L' + resources / '../..', '-lomp']
else
  error('corechase needs gfortran or flang, since its arithmetic depends on their flags')
endif

# OpenMP gives the atomic operations and the default number of threads. Meson's own dependency
# fails with flang, and would pass the option to the C compiler too, which Apple's refuses.
add_project_arguments('-fopenmp', language: 'fortran')
openmp = declare_dependency(link_args: '-fopenmp')

# Other processors never choose the x86 copies, but the dispatcher names them.
instruction_sets = {}
foreach name, width : {'generic': '2', 'avx2': '4', 'avx512': '8'}
  args = host_machine.cpu_family() == 'x86_64' ? x86_args.get(name, []) : []
  instruction_sets += {name: {'width': width, 'args': engine_args + args}}
endforeach
