project(
  'cvxpy-lagrange', 'c', 'cython',
  version: '0.1.0',
  meson_version: '>=1.3',
  default_options: ['buildtype=release'],
)

# The Cython modules of each folder. A new `.pyx` file needs its name here, and a `.pyi` stub.
modules = {
  'active_rows': ['envelope', 'hessian', 'semismooth'],
  'active_set': [
    'balancing', 'condensing', 'dual', 'exactness', 'method', 'point', 'reduced', 'work',
    'working_set',
  ],
  'cones': [
    'cone', 'exponential', 'nonnegative', 'power', 'product', 'psd_path', 'second_order',
    'semidefinite', 'triple', 'zero',
  ],
  'core': ['adaptation', 'anderson', 'penalty', 'quadratic', 'restarts', 'steps', 'subproblem'],
  'derivatives': ['conditions', 'jacobian'],
  'engine': ['acceptance', 'convergence', 'criteria', 'first_order', 'loop', 'stages', 'workspace'],
  'integer': [
    'binary_norms', 'branch_and_bound', 'branching', 'cuts', 'heuristics', 'incumbent', 'local_bounds',
    'node_loop', 'open_nodes', 'probing', 'relaxation', 'rounding_cuts', 'separation', 'tangents',
    'variable_bounds',
  ],
  'linalg': [
    'adjoint', 'arrays', 'assembly', 'cg', 'convexity', 'deadline', 'eigen', 'factor', 'folding',
    'graph', 'lanczos', 'ldl', 'long_vectors', 'minimum_degree', 'nested', 'ordering',
    'panel', 'precise_ldl', 'refinement', 'separator', 'solver', 'sparse', 'subtrees',
    'symbolic', 'threads', 'tree',
  ],
  'model': ['iterate', 'rotations', 'short_rows'],
  'newton': [
    'centrality', 'coefficients', 'enlargement', 'kept_factor', 'orthogonal_system',
    'primal_dual', 'schur', 'schur_system', 'smoothed', 'system',
  ],
  'reductions': [
    'equilibrate', 'far_rows', 'fixing', 'propagation', 'reduction', 'scaling', 'substitution',
    'units',
  ],
  'simplex': [
    'basis', 'dual_simplex', 'duality', 'etas', 'lu', 'ratio_test', 'reduced_hessian', 'row_set',
    'snapshot',
  ],
  'solver': ['intervals', 'results', 'two_sided', 'validation'],
  'terms': [
    'box', 'entropy', 'hinge', 'largest', 'logistic', 'monomial', 'norm', 'nuclear', 'search',
    'square', 'term',
  ],
  'termination': [
    'answer', 'candidates', 'certificates', 'correction', 'domains', 'finish', 'residuals',
    'snapping',
  ],
  'translator': ['form'],
}

python = import('python').find_installation(pure: false)
compiler = meson.get_compiler('c')

blas_check = run_command(python, '-P', files('cvxpy_lagrange/linalg/__init__.py'), check: false)
if blas_check.returncode() != 0
  error(blas_check.stderr().strip().split('\n')[-1])
endif

# These let loops with a root or a comparison vectorise, and change no result.
c_args = compiler.get_supported_arguments('-fno-math-errno', '-fno-trapping-math')
link_args = []
if get_option('sanitize')
  link_args = ['-fsanitize=address,undefined,float-cast-overflow', '-fno-sanitize-recover=all']
  c_args += link_args + ['-g', '-O1']
endif

threads = dependency('threads')
numpy = declare_dependency(
  compile_args: [
    '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION',
    '-I' + run_command(
      python, '-c', 'import numpy; print(numpy.get_include())', check: true,
    ).stdout().strip(),
  ],
)

foreach folder, names : modules
  foreach name : names
    python.extension_module(
      name,
      'cvxpy_lagrange' / folder / name + '.pyx',
      c_args: c_args,
      link_args: link_args,
      dependencies: [numpy, threads],
      cython_args: ['-I', meson.project_source_root(), '-X', 'binding=False'],
      install: true,
      subdir: 'cvxpy_lagrange' / folder,
    )
  endforeach
endforeach

# Cython's sources and Python's caches stay out of the wheel. Meson takes no patterns for that.
unshipped = run_command(
  python, '-c', '''
import glob, sys
for pattern in "**/*.pyx", "**/*.pxd", "**/__pycache__":
    print(*glob.glob(pattern, root_dir=sys.argv[1], recursive=True))
''',
  meson.project_source_root() / 'cvxpy_lagrange',
  check: true,
).stdout().split()

install_subdir(
  'cvxpy_lagrange',
  install_dir: python.get_install_dir(),
  exclude_files: unshipped,
  exclude_directories: unshipped,
)
