"""Small SBML models, written with formulas in place of MathML."""

import libsbml

COMP = ' xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("?>", 1)[1]


def listed(kind, *members):
    return f"<listOf{kind}>{''.join(members)}</listOf{kind}>" if members else ""


def species(name, start='initialConcentration="0"', boundary="false"):
    return (
        f'<species id="{name}" compartment="C" {start} hasOnlySubstanceUnits="false" '
        f'boundaryCondition="{boundary}" constant="false"/>'
    )


def reference(name, more='stoichiometry="1"', inner=""):
    return f'<speciesReference species="{name}" {more} constant="false">{inner}</speciesReference>'


def reaction(left, right, law, name="R", reversible="false"):
    """A side lists names, or whole references."""
    left, right = ([r if "<" in r else reference(r) for r in side] for side in (left, right))
    return (
        f'<reaction id="{name}" reversible="{reversible}">{listed("Reactants", *left)}'
        f"{listed('Products', *right)}<kineticLaw>{math(law)}</kineticLaw></reaction>"
    )


def event(when, assign, delay=None):
    changes = (
        f'<eventAssignment variable="{k}">{math(v)}</eventAssignment>' for k, v in assign.items()
    )
    return (
        '<event useValuesFromTriggerTime="true"><trigger initialValue="true" persistent="true">'
        f"{math(when)}</trigger>{f'<delay>{math(delay)}</delay>' if delay else ''}"
        f"{listed('EventAssignments', *changes)}</event>"
    )


def body(members, *reactions, parameters=(), definitions=(), events=(), size=2, rest=""):
    """Species in one compartment, C. `definitions` are written x = ..., x := ... or x' = ...."""
    starts, rules = [], []
    for definition in definitions:
        name, _, formula = definition.partition("=")
        tag = {"'": "rateRule", ":": "assignmentRule"}.get(name.strip()[-1], "initialAssignment")
        group, key = (starts, "symbol") if tag == "initialAssignment" else (rules, "variable")
        name = name.strip("': ")
        group.append(f'<{tag} {key}="{name}">{math(formula)}</{tag}>')
    values = (
        f'<parameter id="{k}" constant="false"' + ("/>" if v is None else f' value="{v}"/>')
        for k, v in dict(parameters).items()
    )
    return (
        listed("Compartments", f'<compartment id="C" size="{size}" constant="false"/>')
        + listed("Species", *(each if "<" in each else species(each) for each in members))
        + listed("Parameters", *values)
        + listed("InitialAssignments", *starts)
        + listed("Rules", *rules)
        + listed("Reactions", *reactions)
        + listed("Events", *events)
        + rest
    )


def document(content, root="", model="", after=""):
    return (
        f'<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"{root}>'
        f'<model id="m" {model}>{content}</model>{after}</sbml>'
    )


def level_2(text):
    """As most published models are, with what that level leaves to defaults left out."""
    text = text.replace(
        'level3/version2/core" level="3" version="2"', 'level2/version4" level="2" version="4"'
    )
    return text.replace(' constant="false">', ">").replace(' reversible="true"', "")


def including(*names):
    copies = (f'<comp:submodel comp:id="s{i}" comp:modelRef="{n}"/>' for i, n in enumerate(names))
    return f"<comp:listOfSubmodels>{''.join(copies)}</comp:listOfSubmodels>"


def borrowing(source):
    """A model that is a copy of the one in another file."""
    external = (
        '<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="other" '
        f'comp:source="{source}"/></comp:listOfExternalModelDefinitions>'
    )
    return document(including("other"), COMP, after=external)


def decay(rate):
    return document(
        body([species("A", 'initialConcentration="1"')], reaction("A", "", f"C * {rate} * A"))
    )
