<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model name="=1+1 &lt;b&gt;$x$_y &amp; &quot;z&quot;" timeUnits="time_unit">
    <annotation>
      <circuitlab xmlns="urn:circuitlab">{"format": 1, "names": {"u03bc": "\u03bc"}, "added_compartment": "cell", "unnamed": ["R2", "R3", "R4"], "mass_action": ["R2", "R3", "R4"], "observables": ["total", "share", "net"], "presets": {"no: 1": {"k": 1.0, "D": 2.0}}, "name": "=1+1 &lt;b&gt;$x$_y &amp; \"z\"", "notes": "Two lines,\nwith: #signs\u00a0and 'quotes'.", "time_unit": "min", "time_scale": "1 / k", "phases": ["X", "total"]}</circuitlab>
    </annotation>
    <listOfUnitDefinitions>
      <unitDefinition id="time_unit">
        <listOfUnits>
          <unit kind="second" exponent="1" scale="0" multiplier="60" />
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="cell" spatialDimensions="3" size="1" constant="true" />
      <compartment spatialDimensions="3" id="nucleus" constant="true" size="0.5" />
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" name="S" compartment="cell" hasOnlySubstanceUnits="false" boundaryCondition="true" constant="false" initialConcentration="10" />
      <species id="X" name="X" compartment="nucleus" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false" />
      <species id="ON" name="ON" compartment="nucleus" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" initialAmount="1" />
      <species id="u03bc" name="μ" compartment="cell" hasOnlySubstanceUnits="false" boundaryCondition="true" constant="false" initialConcentration="0.5" />
      <species id="D" name="D" compartment="cell" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false" initialConcentration="0" />
      <species id="share" name="share" compartment="nucleus" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false" />
    </listOfSpecies>
    <listOfParameters>
      <parameter id="dose" constant="true" value="1.5" />
      <parameter id="k" constant="false" value="2" />
      <parameter id="twice" constant="false" />
      <parameter id="pulsed" constant="false" />
      <parameter id="X0" constant="true" />
      <parameter id="total" constant="false" />
      <parameter id="net" constant="false" />
      <parameter id="initial_1" constant="true" />
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="X0">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>X</ci>
        </math>
      </initialAssignment>
      <initialAssignment symbol="X">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <cn>2</cn>
            <ci>dose</ci>
          </apply>
        </math>
      </initialAssignment>
      <initialAssignment symbol="initial_1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>D</ci>
            <cn>7</cn>
          </apply>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="twice">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <cn>2</cn>
            <ci>k</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="pulsed">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <cn>4</cn>
              <apply>
                <and />
                <apply>
                  <leq />
                  <cn>1</cn>
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                </apply>
                <apply>
                  <lt />
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                  <apply>
                    <plus />
                    <cn>1</cn>
                    <apply>
                      <times />
                      <cn>3</cn>
                      <cn>1</cn>
                    </apply>
                    <apply>
                      <minus />
                      <apply>
                        <divide />
                        <apply>
                          <max />
                          <apply>
                            <plus />
                            <cn>1</cn>
                            <apply>
                              <minus />
                              <cn>0.25</cn>
                            </apply>
                          </apply>
                          <cn>0</cn>
                        </apply>
                        <cn>2</cn>
                      </apply>
                    </apply>
                  </apply>
                </apply>
                <apply>
                  <lt />
                  <apply>
                    <plus />
                    <apply>
                      <min />
                      <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                      <apply>
                        <plus />
                        <cn>1</cn>
                        <apply>
                          <times />
                          <cn>3</cn>
                          <cn>1</cn>
                        </apply>
                        <apply>
                          <minus />
                          <apply>
                            <divide />
                            <apply>
                              <max />
                              <apply>
                                <plus />
                                <cn>1</cn>
                                <apply>
                                  <minus />
                                  <cn>0.25</cn>
                                </apply>
                              </apply>
                              <cn>0</cn>
                            </apply>
                            <cn>2</cn>
                          </apply>
                        </apply>
                      </apply>
                    </apply>
                    <apply>
                      <minus />
                      <cn>1</cn>
                    </apply>
                    <apply>
                      <minus />
                      <apply>
                        <times />
                        <cn>1</cn>
                        <apply>
                          <floor />
                          <apply>
                            <divide />
                            <apply>
                              <plus />
                              <apply>
                                <min />
                                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                                <apply>
                                  <plus />
                                  <cn>1</cn>
                                  <apply>
                                    <times />
                                    <cn>3</cn>
                                    <cn>1</cn>
                                  </apply>
                                  <apply>
                                    <minus />
                                    <apply>
                                      <divide />
                                      <apply>
                                        <max />
                                        <apply>
                                          <plus />
                                          <cn>1</cn>
                                          <apply>
                                            <minus />
                                            <cn>0.25</cn>
                                          </apply>
                                        </apply>
                                        <cn>0</cn>
                                      </apply>
                                      <cn>2</cn>
                                    </apply>
                                  </apply>
                                </apply>
                              </apply>
                              <apply>
                                <minus />
                                <cn>1</cn>
                              </apply>
                            </apply>
                            <cn>1</cn>
                          </apply>
                        </apply>
                      </apply>
                    </apply>
                  </apply>
                  <cn>0.25</cn>
                </apply>
              </apply>
            </piece>
            <otherwise>
              <cn>0.1</cn>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
      <rateRule variable="u03bc">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <divide />
              <apply>
                <minus />
                <ci>u03bc</ci>
              </apply>
              <cn>3</cn>
            </apply>
            <apply>
              <power />
              <apply>
                <sin />
                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
              </apply>
              <cn>2</cn>
            </apply>
          </apply>
        </math>
      </rateRule>
      <assignmentRule variable="total">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>X</ci>
            <apply>
              <times />
              <cn>2</cn>
              <ci>D</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="share">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>X</ci>
            <ci>X0</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="net">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>make</ci>
            <apply>
              <minus />
              <apply>
                <plus />
                <ci>initial_1</ci>
                <apply>
                  <minus />
                  <apply>
                    <times />
                    <cn>4</cn>
                    <apply>
                      <floor />
                      <apply>
                        <divide />
                        <ci>initial_1</ci>
                        <cn>4</cn>
                      </apply>
                    </apply>
                  </apply>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="make" reversible="false">
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S" stoichiometry="1" constant="true" />
          <speciesReference species="X" stoichiometry="1" constant="true" />
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="ON" />
          <modifierSpeciesReference species="D" />
          <modifierSpeciesReference species="u03bc" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <plus />
              <apply>
                <divide />
                <apply>
                  <times />
                  <ci>k</ci>
                  <ci>ON</ci>
                </apply>
                <apply>
                  <plus />
                  <cn>1</cn>
                  <apply>
                    <power />
                    <apply>
                      <divide />
                      <ci>D</ci>
                      <cn>3</cn>
                    </apply>
                    <cn>2.5</cn>
                  </apply>
                </apply>
              </apply>
              <ci>u03bc</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="R2" reversible="false">
        <listOfReactants>
          <speciesReference species="X" stoichiometry="2" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="D" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.1</cn>
              <apply>
                <power />
                <ci>X</ci>
                <cn>2</cn>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="R3" reversible="false">
        <listOfReactants>
          <speciesReference species="D" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="X" stoichiometry="2" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>twice</ci>
              <ci>D</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="R4" reversible="false">
        <listOfReactants>
          <speciesReference species="D" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="X" stoichiometry="0.5" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>pulsed</ci>
              <ci>D</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event useValuesFromTriggerTime="true">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq />
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
              <cn>2</cn>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="X">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus />
                <ci>X</ci>
                <cn>5</cn>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="k">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <cn>3</cn>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
      <event useValuesFromTriggerTime="true">
        <trigger initialValue="true" persistent="false">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <gt />
              <ci>D</ci>
              <cn>0.4</cn>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="ON">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <cn>2</cn>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
