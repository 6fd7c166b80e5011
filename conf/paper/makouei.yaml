# Makouei and Uyulan: channel selection and a CNN-LSTM.
title: Classification of the Attempted Arm and Hand Movements of Patients with Spinal Cord Injury Using Deep Learning Approach
authors: Makouei and Uyulan
dataset: bnci2019_001
reproduce: [experiment=cnn_lstm_bnci001, features.selector=forest]
claims:
  cnn_lstm_bnci001:
    - {when: {model: cnn_lstm, features.selector: null}, table: the text, accuracy: 0.73775, kappa: 0.63, f1: 0.738, precision: 0.746, recall: 0.738}
    - {when: {model: cnn_lstm, features.selector: forest}, table: Table 4, accuracy: 0.81248, training_accuracy: 0.82934, kappa: 0.648, f1: 0.81, precision: 0.844, recall: 0.779}
    - {when: {model: cnn_lstm, features.selector: rfe}, table: Table 4, accuracy: 0.77943, training_accuracy: 0.81737}
    - {when: {model: cnn_lstm, features.selector: chi2}, table: Table 4, accuracy: 0.7784, training_accuracy: 0.81332}
  cnn_lstm_bnci001_folds:
    - {when: {model: cnn_lstm, features.selector: forest}, table: Table 7, accuracy: 0.7575, sd_over_folds: 0.0074}
readings:
  cnn_lstm_bnci001: &questions
    - question: Rows that the selector sees
      when: features.selector=forest,rfe,chi2
      answers: {training rows: [], all rows: [cv.select_on=all]}
    - question: What the selector sees
      when: features.selector=forest,rfe,chi2
      answers: {time points: [], log-variance: [features.view=logvar]}
    - question: Windows
      answers: {all after the cue: [], the first second: [task.tmax=1.0]}
    - question: Patience
      answers: {15 epochs: [], 5 epochs: [model.patience=5]}
  cnn_lstm_bnci001_folds: *questions
