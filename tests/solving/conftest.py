import os
import shutil
import sys
from pathlib import Path

import pytest

from tnc_pyomo.solving.solver import Solver

# IPOPT 3.13's executable takes these on its command line and in `ipopt_options`, among others
# that the product never sets. It takes any option from a file, and stops at one that it lacks.
STAND_IN = r"""#!/usr/bin/env bash
keywords=" print_level outlev print_user_options output_file file_print_level option_file_name tol
 max_iter maxit max_cpu_time compl_inf_tol dual_inf_tol constr_viol_tol acceptable_tol wantsol
 bound_relax_factor bound_frac bound_push bound_mult_init_val mu_strategy linear_solver
 halt_on_ampl_error "
case $1 in -v | --version) echo "Ipopt 3.13.2 (x86_64-pc-linux-gnu), ASL(20190605)"; exit ;; esac
file=/dev/null
for word in "${@:3}" $ipopt_options; do
    name=${word%%=*}
    [[ ${keywords//$'\n'/ } == *" $name "* ]] || { echo "Unknown keyword \"$name\""; exit 1; }
    [[ $name == option_file_name ]] && file=${word#*=} && file=${file//\"/}
done
while read -r name value; do
    if [[ " max_itr max_wall_time $LACKS " == *" $name "* ]]; then
        echo 'Exception of type: OPTION_INVALID in file "IpOptionsList.cpp" at line 730:'
        echo " Exception message: Read Option: \"$name\". It is not a valid option."
        echo "Error in second initialization!!!!"
        exit 155
    fi
    if [[ $name == *_iter && $value == *[!0-9]* ]]; then
        echo "Option \"$name\": Integer value expected, but non-integer value \"$value\" found."
        exit 155
    fi
done <"$file"
if grep -q "^linear_solver ma57" "$file"; then
    grep -q "^print_level 0" "$file" ||
        echo " Exception message: Selected linear solver MA57 not available."
    printf '\nIpopt 3.13.2: Unknown Error\n\nOptions\n3\n1\n1\n0\n0\n0\n0\n0\nobjno 0 502\n' \
        >"${1%.nl}.sol"
    exit
fi
# POUNCE's method for QPs has no clock.
if echo "$@" $ipopt_options | cat - "$file" | grep -Eq "max_cpu_time[ =][0-9.]+e-"; then
    printf '\nIpopt 3.13.2: Maximum CPU Time Exceeded.\n\nOptions\n3\n1\n1\n0\n0\n0\n0\n0\n%s\n' \
        "objno 0 401" >"${1%.nl}.sol"
    exit
fi
[[ $DIES ]] && { echo "$DIES"; kill -KILL $$; }
[[ $HANGS ]] && exec sleep 600
kept=$(grep -v "^least_square_init_duals " "$file") # IPOPT takes it, and POUNCE does not
[[ $kept ]] && echo "$kept" >"$file"
exec POUNCE "$@"
"""


@pytest.fixture
def idaes_ipopt(tmp_path, monkeypatch):
    """As strict as IDAES's IPOPT 3.13.2, and where IDAES puts it. POUNCE does the solving."""
    pounce = shutil.which("pounce", path=f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}")
    if pounce is None or os.name != "posix":
        pytest.skip("needs pyomo-pounce and bash")
    (path := tmp_path / "bin" / "ipopt").parent.mkdir()
    path.write_text(STAND_IN.replace("POUNCE", f'"{pounce}"'))
    path.chmod(0o755)
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    return path


@pytest.fixture(params=["ipopt-bundled", "cyipopt", "ipopt-executable"])
def any_ipopt(request):
    if request.param == "cyipopt":
        pytest.importorskip("cyipopt")
    if request.param == "ipopt-executable":
        request.getfixturevalue("idaes_ipopt")
    return request.param


@pytest.fixture
def shortcuts():
    """Lets linear algebra answer first, as it does for users."""


@pytest.fixture(autouse=True)
def solvers_do_the_work(request, monkeypatch):
    """Most tests here are of the solvers, which linear algebra would spare the simple problems."""
    if "shortcuts" not in request.fixturenames:
        make = Solver.__init__
        monkeypatch.setattr(
            Solver, "__init__", lambda *given, **how: make(*given, **how | {"shortcuts": False})
        )
