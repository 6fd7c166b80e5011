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
    - {when: {model: snn, features.channel: F4}, table: Table 4, accuracy: 0.7917}
    - {when: {model: snn, features.channel: T8}, table: Table 4, accuracy: 0.6806}
    - {when: {model: snn, features.channel: C4}, table: Table 4, accuracy: 0.7361}
    - {when: {model: snn, features.channel: Cz}, table: Table 4, accuracy: 0.5833}
    - {when: {model: snn, features.channel: P4}, table: Table 4, accuracy: 0.6805}
    - {when: {model: cnn, features.channel: F4}, table: Table 5, accuracy: 0.5694}
    - {when: {model: cnn, features.channel: T8}, table: Table 5, accuracy: 0.6944}
    - {when: {model: cnn, features.channel: C4}, table: Table 5, accuracy: 0.7222}
    - {when: {model: cnn, features.channel: Cz}, table: Table 5, accuracy: 0.5972}
    - {when: {model: cnn, features.channel: P4}, table: Table 5, accuracy: 0.5139}
    - {when: {model: rf, features.channel: F4}, table: Table 6, accuracy: 0.7778}
    - {when: {model: rf, features.channel: T8}, table: Table 6, accuracy: 0.7222}
    - {when: {model: rf, features.channel: C4}, table: Table 6, accuracy: 0.6805}
    - {when: {model: rf, features.channel: Cz}, table: Table 6, accuracy: 0.7638}
    - {when: {model: rf, features.channel: P4}, table: Table 6, accuracy: 0.7778}
    - {when: {model: svm, features.channel: F4}, table: Table 7, accuracy: 0.7361}
    - {when: {model: svm, features.channel: T8}, table: Table 7, accuracy: 0.6111}
    - {when: {model: svm, features.channel: C4}, table: Table 7, accuracy: 0.5}
    - {when: {model: svm, features.channel: Cz}, table: Table 7, accuracy: 0.7361}
    - {when: {model: svm, features.channel: P4}, table: Table 7, accuracy: 0.5972}
    - {when: {model: knn, features.channel: F4}, table: Table 8, accuracy: 0.7222}
    - {when: {model: knn, features.channel: T8}, table: Table 8, accuracy: 0.5972}
    - {when: {model: knn, features.channel: C4}, table: Table 8, accuracy: 0.5417}
    - {when: {model: knn, features.channel: Cz}, table: Table 8, accuracy: 0.5556}
    - {when: {model: knn, features.channel: P4}, table: Table 8, accuracy: 0.4167}
    - {when: {model: logreg, features.channel: F4}, table: Table 9, accuracy: 0.6944}
    - {when: {model: logreg, features.channel: T8}, table: Table 9, accuracy: 0.6806}
    - {when: {model: logreg, features.channel: C4}, table: Table 9, accuracy: 0.625}
    - {when: {model: logreg, features.channel: Cz}, table: Table 9, accuracy: 0.7222}
    - {when: {model: logreg, features.channel: P4}, table: Table 9, accuracy: 0.7222}
