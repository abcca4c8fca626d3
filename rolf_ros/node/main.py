"""The entry point of `rolf_node`."""

import os
import sys

BLAS_THREADS = ('OPENBLAS_NUM_THREADS', 'OMP_NUM_THREADS', 'MKL_NUM_THREADS')
FILE_ADVICE = 'Our own reader is more lenient: give the file as the parameter params_file (-p params_file:=FILE).'


def main() -> int:
    # The filter's matrices are too small to share out, and idle BLAS workers spin. NumPy reads these as it loads.
    for variable in BLAS_THREADS:
        os.environ[variable] = '1'
    try:
        from rolf_ros.node.loop import serve
        from rolf_ros.node.node import RolfNode
        from rolf_ros.node.spin import parameter_files, run
    except ModuleNotFoundError as error:
        print(f'rolf_node: error: {error}. Source a ROS 2 installation, or use scripts/env.', file=sys.stderr)
        return 2
    except KeyboardInterrupt:  # the imports take half a second, and `run` has not yet taken over the signals
        return 0
    return run(lambda: RolfNode(parameter_files(sys.argv)), serve, file_advice=FILE_ADVICE)


if __name__ == '__main__':
    sys.exit(main())
