"""A verification as JUnit XML, which CI servers show."""

from __future__ import annotations

from xml.etree import ElementTree

from ..verification import Verification

#: The checks that look at the whole run: the float reference, the latency and the rate.
_WHOLE_RUN = "the run as a whole"


def junit_xml(name: str, verification: Verification) -> str:
    """A test case for each scene. Those after a failed one are skipped."""
    simulation, names = verification.simulation, [*verification.scenes, _WHOLE_RUN]
    failed = len(names)
    if not verification.passed:
        failed = names.index(simulation.failed_scene or _WHOLE_RUN)
    suite = _suite(name, names, failed, verification.problem or "")
    suite.set("time", f"{simulation.build_seconds + simulation.run_seconds:.3f}")
    properties = ElementTree.Element("properties")
    for key, value in ("simulator", simulation.simulator), ("seed", verification.seed):
        ElementTree.SubElement(properties, "property", name=key, value=str(value))
    suite.insert(0, properties)
    return _document(suite)


def junit_xml_of_error(name: str, problem: str) -> str:
    """For a run that did not finish, such as one whose source does not compile."""
    return _document(_suite(name, [_WHOLE_RUN], 0, problem))


def _suite(core: str, names: list[str], failed: int, problem: str) -> ElementTree.Element:
    suite = ElementTree.Element("testsuite", name=core, tests=str(len(names)), errors="0")
    suite.set("failures", str(int(failed < len(names))))
    suite.set("skipped", str(len(names[failed + 1 :])))
    for number, name in enumerate(names):
        case = ElementTree.SubElement(suite, "testcase", classname=core, name=_legible(name))
        if number == failed:
            ElementTree.SubElement(case, "failure", message=_legible(problem))
        elif number > failed:
            ElementTree.SubElement(case, "skipped", message="An earlier scene failed.")
    return suite


def _legible(text: str) -> str:
    """XML has no way to write most control characters."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _document(suite: ElementTree.Element) -> str:
    root = ElementTree.Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True).decode() + "\n"
