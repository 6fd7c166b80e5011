# Hu, Hou, Chen, Kasabov and Scott (2014): NeuCube.
title: EEG-Based Classification of Upper-Limb ADL Using SNN for Active Robotic Rehabilitation
authors: Hu, Hou, Chen, Kasabov and Scott (2014)
dataset: null  # private
reproduce: [experiment=neucube_adl, model.reservoir=true]
claims:
  neucube_adl:
    - when: {model.reservoir: true}
      table: Table I
      accuracy: 0.8667
      training_accuracy: 1.0
      overall_accuracy: 0.9333
      class_recall: {idle: 0.8, eating: 1.0, dressing: 0.8}
      reconstruction_error: 0.0016
      found_in: {reconstruction_error: the text}
    - when: {model.reservoir: false}
      table: Table I
      accuracy: 0.7333
      training_accuracy: 1.0
      overall_accuracy: 0.8667
      class_recall: {idle: 0.8, eating: 1.0, dressing: 0.4}
readings:
  neucube_adl:
    - question: What is scaled to 0-1
      answers:
        each channel: []
        each channel of each trial: [model.scaling=window]
        all channels together: [model.scaling=global]
    - question: BSA filter
      answers: {"7 taps, threshold 0.679": [], tuned again: [model.bsa_tune=true]}
    - question: Firing threshold
      when: model.reservoir=true
      answers: {"0.5": [], "1": [model.threshold=1.0]}
    - question: STDP time constant
      when: model.reservoir=true
      answers: {10 steps: [], 2 steps: [model.stdp_tau=2.0]}
    - question: Read-out drift
      answers: {"0.005": [], "0.05": [model.drift=0.05]}
