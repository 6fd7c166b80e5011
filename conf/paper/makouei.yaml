# Makouei and Uyulan: channel selection and a CNN-LSTM.
title: Classification of the Attempted Arm and Hand Movements of Patients with Spinal Cord Injury Using Deep Learning Approach
authors: Makouei and Uyulan
dataset: bnci2019_001
reproduce: [experiment=cnn_lstm_bnci001, features.selector=forest]
claims:
  cnn_lstm_bnci001:
    - {when: {model: cnn_lstm, features.selector: null}, table: the text, accuracy: 0.73775, kappa: 0.63, f1: 0.738, precision: 0.746, recall: 0.738}
    - {when: {model: cnn_lstm, features.selector: forest}, table: Table 4, accuracy: 0.81248, kappa: 0.648, f1: 0.81, precision: 0.844, recall: 0.779}
    - {when: {model: cnn_lstm, features.selector: rfe}, table: Table 4, accuracy: 0.77943}
    - {when: {model: cnn_lstm, features.selector: chi2}, table: Table 4, accuracy: 0.7784}
  cnn_lstm_bnci001_folds:
    - {when: {model: cnn_lstm, features.selector: forest}, table: Table 7, accuracy: 0.7575}
