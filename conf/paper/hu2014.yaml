# Hu, Hou, Chen, Kasabov and Scott (2014): NeuCube.
title: EEG-Based Classification of Upper-Limb ADL Using SNN for Active Robotic Rehabilitation
authors: Hu, Hou, Chen, Kasabov and Scott (2014)
dataset: null  # private
reproduce: [experiment=neucube_adl, model.reservoir=true]
claims:
  neucube_adl:
    - {when: {model.reservoir: true}, table: Table I, accuracy: 0.8667}
    - {when: {model.reservoir: false}, table: Table I, accuracy: 0.7333}
