# Wang and Ghoreishizadeh: six LIF neurons decode fingers from ECoG.
title: Classification of Individual Finger Movements from ECoG Signals using a Spiking Neural Network
authors: Wang and Ghoreishizadeh
dataset: bciiv4
reproduce: [experiment=snn_ecog, model=lif]
claims:
  snn_ecog:
    - {when: {model: lif, dataset.subjects: [1]}, table: Table I, accuracy: 0.6573, mean: &lif {accuracy: 0.724, over: dataset.subjects, of: 3}, found_in: {mean: Table II}}
    - {when: {model: lif, dataset.subjects: [2]}, table: Table I, accuracy: 0.7435, mean: *lif, found_in: {mean: Table II}}
    - {when: {model: lif, dataset.subjects: [3]}, table: Table I, accuracy: 0.7701, mean: *lif, found_in: {mean: Table II}}
    # The paper quotes these two means from other work.
    - {when: {model: gradient_boosting, dataset.subjects: [1]}, table: Table II (quoted), mean: &boosting {accuracy: 0.77, over: dataset.subjects, of: 3}}
    - {when: {model: gradient_boosting, dataset.subjects: [2]}, table: Table II (quoted), mean: *boosting}
    - {when: {model: gradient_boosting, dataset.subjects: [3]}, table: Table II (quoted), mean: *boosting}
    - {when: {model: svm, dataset.subjects: [1]}, table: Table II (quoted), mean: &svm {accuracy: 0.76, over: dataset.subjects, of: 3}}
    - {when: {model: svm, dataset.subjects: [2]}, table: Table II (quoted), mean: *svm}
    - {when: {model: svm, dataset.subjects: [3]}, table: Table II (quoted), mean: *svm}
  snn_ecog_lag:
    - {when: {model: lif, dataset.subjects: [2], features.kinds: [lmp], features.epoch: 0.2, task.lag: 0.0}, table: Figure 2b, accuracy: 0.248}
    - {when: {model: lif, dataset.subjects: [2], features.kinds: [lmp], features.epoch: 2.0, task.lag: 0.0}, table: Figure 2b, accuracy: 0.422}
readings:
  snn_ecog: &questions
    - question: Folds
      answers: {shuffled: [], contiguous blocks: [cv=blocked]}
    - question: Rows of rest
      answers: {all: [], thinned to equal classes: [features.balance=random]}
    - question: A movement starts at
      answers:
        50% of the peak: []
        30% of the peak: [task.start_level=0.3, task.stop_level=0.2]
    - question: Membrane decay
      answers: {"0.9": [], "0.5": [model.beta=0.5]}
  snn_ecog_lag: *questions
  snn_ecog_stack: *questions
  snn_ecog_features: *questions
