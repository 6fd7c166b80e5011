# Hossain, Joy and Chowdhury (2025): entropy features and a spiking network.
title: A Spiking Neural Network Approach for Classifying Hand Movement and Relaxation from EEG Signal using Time Domain Features
authors: Hossain, Joy and Chowdhury (2025)
dataset: bnci2015_002
reproduce: [experiment=snn_bnci002, model=snn]
claims:
  snn_bnci002:
    - {when: {model: snn}, table: Table 3, accuracy: 0.8, precision: 0.8095, recall: 0.7728, f1: 0.7907}
    - {when: {model: cnn}, table: Table 3, accuracy: 0.6407, precision: 0.6941, recall: 0.5833, f1: 0.634}
    - {when: {model: rf}, table: Table 3, accuracy: 0.7185, precision: 0.7442, recall: 0.6906, f1: 0.7164}
    - {when: {model: svm}, table: Table 3, accuracy: 0.6333, precision: 0.6852, recall: 0.5324, f1: 0.5992}
    - {when: {model: knn}, table: Table 3, accuracy: 0.6333, precision: 0.6923, recall: 0.518, f1: 0.5926}
    - {when: {model: logreg}, table: Table 3, accuracy: 0.6481, precision: 0.7075, recall: 0.5396, f1: 0.6122}
  snn_bnci002_channels:
    - {when: {model: snn, features.channel: F4}, table: Table 4, accuracy: 0.7917, precision: 0.857, recall: 0.873, f1: 0.8649}
    - {when: {model: snn, features.channel: T8}, table: Table 4, accuracy: 0.6806, precision: 0.6786, recall: 0.8837, f1: 0.7677}
    - {when: {model: snn, features.channel: C4}, table: Table 4, accuracy: 0.7361, precision: 0.7302, recall: 0.9583, f1: 0.8288}
    - {when: {model: snn, features.channel: Cz}, table: Table 4, accuracy: 0.5833, precision: 0.5614, recall: 0.8649, f1: 0.6809}
    - {when: {model: snn, features.channel: P4}, table: Table 4, accuracy: 0.6805, precision: 0.6769, recall: 0.9565, f1: 0.7928}
    - {when: {model: cnn, features.channel: F4}, table: Table 5, accuracy: 0.5694, precision: 0.1786, recall: 0.3846, f1: 0.2439}
    - {when: {model: cnn, features.channel: T8}, table: Table 5, accuracy: 0.6944, precision: 0, recall: 0, f1: 0}
    - {when: {model: cnn, features.channel: C4}, table: Table 5, accuracy: 0.7222, precision: 0, recall: 0, f1: 0}
    - {when: {model: cnn, features.channel: Cz}, table: Table 5, accuracy: 0.5972, precision: 0.5667, recall: 0.5152, f1: 0.5397}
    - {when: {model: cnn, features.channel: P4}, table: Table 5, accuracy: 0.5139, precision: 0.5417, recall: 0.3514, f1: 0.4263}
    - {when: {model: rf, features.channel: F4}, table: Table 6, accuracy: 0.7778, precision: 0.814, recall: 0.814, f1: 0.814}
    - {when: {model: rf, features.channel: T8}, table: Table 6, accuracy: 0.7222, precision: 0.8, recall: 0.766, f1: 0.7826}
    - {when: {model: rf, features.channel: C4}, table: Table 6, accuracy: 0.6805, precision: 0.6182, recall: 0.9444, f1: 0.7473}
    - {when: {model: rf, features.channel: Cz}, table: Table 6, accuracy: 0.7638, precision: 0.8571, recall: 0.766, f1: 0.809}
    - {when: {model: rf, features.channel: P4}, table: Table 6, accuracy: 0.7778, precision: 0.76, recall: 0.9047, f1: 0.8261}
    - {when: {model: svm, features.channel: F4}, table: Table 7, accuracy: 0.7361, precision: 0.7143, recall: 0.9302, f1: 0.8081}
    - {when: {model: svm, features.channel: T8}, table: Table 7, accuracy: 0.6111, precision: 0.6939, recall: 0.7234, f1: 0.7083}
    - {when: {model: svm, features.channel: C4}, table: Table 7, accuracy: 0.5, precision: 0.5, recall: 1, f1: 0.6667}
    - {when: {model: svm, features.channel: Cz}, table: Table 7, accuracy: 0.7361, precision: 0.9667, recall: 0.617, f1: 0.7532}
    - {when: {model: svm, features.channel: P4}, table: Table 7, accuracy: 0.5972, precision: 0.6102, recall: 0.8571, f1: 0.7129}
    - {when: {model: knn, features.channel: F4}, table: Table 8, accuracy: 0.7222, precision: 0.7556, recall: 0.7907, f1: 0.7727}
    - {when: {model: knn, features.channel: T8}, table: Table 8, accuracy: 0.5972, precision: 0.6875, recall: 0.7021, f1: 0.6947}
    - {when: {model: knn, features.channel: C4}, table: Table 8, accuracy: 0.5417, precision: 0.5283, recall: 0.7778, f1: 0.6292}
    - {when: {model: knn, features.channel: Cz}, table: Table 8, accuracy: 0.5556, precision: 0.6667, recall: 0.6383, f1: 0.6522}
    - {when: {model: knn, features.channel: P4}, table: Table 8, accuracy: 0.4167, precision: 0.5, recall: 0.5, f1: 0.5}
    - {when: {model: logreg, features.channel: F4}, table: Table 9, accuracy: 0.6944, precision: 0.8621, recall: 0.5814, f1: 0.6944}
    - {when: {model: logreg, features.channel: T8}, table: Table 9, accuracy: 0.6806, precision: 0.7857, recall: 0.7021, f1: 0.7416}
    - {when: {model: logreg, features.channel: C4}, table: Table 9, accuracy: 0.625, precision: 0.6364, recall: 0.5833, f1: 0.6087}
    - {when: {model: logreg, features.channel: Cz}, table: Table 9, accuracy: 0.7222, precision: 0.9355, recall: 0.617, f1: 0.7436}
    - {when: {model: logreg, features.channel: P4}, table: Table 9, accuracy: 0.7222, precision: 0.8235, recall: 0.6667, f1: 0.7368}
readings:
  snn_bnci002:
    - &ica
      question: ICA
      answers:
        fitted on all rows: []
        fitted on each class: [cv.fit_on=class]
        no component dropped: [preprocessing.ica=false]
    - &line
      question: In place of CleanLine
      answers: {a notch: [], the low-pass alone: [preprocessing.notch=null]}
    - &fuzzy
      question: Fuzzy membership
      answers:
        exp(-d^n / r): []
        exp(-(d / r)^n): [features.fuzzy_membership=ratio_first]
        exp(-d / r)^n: [features.fuzzy_membership=power_last]
    - question: Rows that balancing keeps
      answers: {a random draw: [], the first: [features.balance=first]}
    - &scale
      question: Feature scaling
      when: model=svm,knn,logreg
      answers: {standard: [], none: [features.scale=null]}
    - &coding
      question: Scaling for rate coding
      answers: {by quantile: [], min-max: [model.scaling=minmax]}
    - &epochs
      question: Epochs
      when: model=snn
      answers: {"50": [], "200": [model.epochs=200]}
    - &dense
      question: Second dense layer
      answers: {none (Table 2): [], 10 units (the text): [model.second_hidden=10]}
  snn_bnci002_channels: [*ica, *line, *fuzzy, *scale, *coding, *epochs, *dense]
