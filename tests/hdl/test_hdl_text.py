"""What a reviewer finds in the Verilog. The expected checks are those of the Steane code."""

import re

import pytest

from hwgen.codes import CATALOGUE
from hwgen.hdl import verilog
from hwgen.hdl.export import KEEP
from hwgen_golden.ports import ports
from random_designs import random_relay_design
from regular_designs import trained_like

DESIGNS = {
    "folded": lambda: trained_like(CATALOGUE["steane"](), extra=3),
    "unrolled": lambda: trained_like(CATALOGUE["steane"](), "min-sum", steps=2, arch="unrolled"),
    "relay": lambda: random_relay_design(4, solutions=2),
}


@pytest.fixture(scope="module", params=DESIGNS)
def written(request):
    design = DESIGNS[request.param]()
    return design, verilog(design)


def test_the_file_opens_with_the_ports_and_the_top_module(written):
    design, text = written
    header, first = re.split(r"(?m)^module ", text)[:2]
    assert first.startswith(f"{design.top}(") and text.isascii()
    for port in ports(design):
        assert re.search(rf"//   {port.direction} +{port.name}\b", header)


def test_each_module_says_what_it_computes_and_is_written_once(written):
    _, text = written
    modules = re.findall(
        r"(?ms)^([^\n]*)\nmodule \w+(\(.*?)^endmodule", text.replace(KEEP + "\n", "")
    )
    assert len(modules) > 3 and KEEP in text
    assert all(above.startswith("// ") for above, _ in modules[1:])
    assert len({body for _, body in modules}) == len(modules)


def test_each_instance_of_the_top_module_has_its_owners_name_and_a_comment(written):
    top = written[1].split("\nendmodule")[0]
    instances = re.findall(r"(?m)^(.*)\n  sample_\w+ (\w+) \($", top)
    assert len(instances) > 10
    for above, name in instances:
        assert above.startswith("  // ")
        assert re.match(r"(stage_\d+_)?(qubit|fault|check|row|basis)_\d+_", name)


def test_a_check_lists_its_qubits():
    checks = CATALOGUE["steane"]()
    *others, last = (str(qubit) for qubit in checks[4].nonzero()[0])
    found = re.search(r"// Check 4: (.*)\n  \w+ check_4_", verilog(DESIGNS["folded"]()))
    assert found[1] == f"{'IXZY'[checks[4].max()]} on qubits {', '.join(others)} and {last}."
