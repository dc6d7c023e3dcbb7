<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model name="circuit">
    <annotation>
      <circuitlab xmlns="urn:circuitlab">{"format": 1, "names": {}, "added_compartment": "cell", "unnamed": ["R1", "R2"], "mass_action": ["R1", "R2"], "observables": [], "inputs": {"v": 2}, "presets": {"three": {"v": 3.0}}, "name": "circuit", "notes": "", "time_unit": "", "time_scale": null, "phases": []}</circuitlab>
    </annotation>
    <listOfCompartments>
      <compartment id="cell" spatialDimensions="3" size="1" constant="true" />
    </listOfCompartments>
    <listOfSpecies>
      <species id="X" name="X" compartment="cell" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false" initialConcentration="0" />
    </listOfSpecies>
    <listOfParameters>
      <parameter id="v" constant="false" />
      <parameter id="top" constant="true" value="9" />
    </listOfParameters>
    <listOfRules>
      <assignmentRule variable="v">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <cn>5</cn>
              <apply>
                <and />
                <apply>
                  <leq />
                  <cn>100</cn>
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                </apply>
                <apply>
                  <lt />
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                  <apply>
                    <plus />
                    <cn>100</cn>
                    <cn>50</cn>
                  </apply>
                </apply>
              </apply>
            </piece>
            <otherwise>
              <piecewise>
                <piece>
                  <ci>top</ci>
                  <apply>
                    <geq />
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                    <cn>50</cn>
                  </apply>
                </piece>
                <otherwise>
                  <cn>1</cn>
                </otherwise>
              </piecewise>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="R1" reversible="false">
        <listOfProducts>
          <speciesReference species="X" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <ci>v</ci>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="R2" reversible="false">
        <listOfReactants>
          <speciesReference species="X" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>1</cn>
              <ci>X</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
