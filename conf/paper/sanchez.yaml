# Sanchez-Bautista, Antelis and Mendoza-Montoya: spectra and LDA, offline and pseudo-online.
title: Classification of fine hand movements of the same limb through EEG signals
authors: Sanchez-Bautista, Antelis and Mendoza-Montoya
dataset: null  # private
reproduce: [experiment=psd_lda, task.problem=movement]
claims:  # each is the mean over the ten people of its table
  psd_lda:
    - {when: {model: lda, task.problem: first}, table: Table 2, accuracy: 0.736}
    - {when: {model: lda, task.problem: second}, table: Table 2, accuracy: 0.733}
    - {when: {model: lda, task.problem: third}, table: Table 2, accuracy: 0.752}
    - {when: {model: lda, task.problem: movement}, table: Table 3, accuracy: 0.764}
    - {when: {model: lda, task.problem: tasks}, table: Table 4, accuracy: 0.449, class_recall: {fist: 0.411, open: 0.435, still: 0.527}}
  psd_lda_online:  # Table 5 gives peaks of the curve, which are no accuracy over all windows
    - {when: {model: lda, task.problem: first}, table: Table 5, peak_accuracy: 0.757}
    - {when: {model: lda, task.problem: second}, table: Table 5, peak_accuracy: 0.775}
    - {when: {model: lda, task.problem: third}, table: Table 5, peak_accuracy: 0.801}
    - {when: {model: lda, task.problem: movement}, table: Table 6, accuracy: 0.6}
    - {when: {model: lda, task.problem: all}, table: Table 7, accuracy: 0.32}
readings:
  psd_lda: &questions
    - question: Rows that selection sees
      answers: {all rows: [], training rows: [cv.select_on=train]}
    - question: Features
      answers: {log power: [], power: [features.log=false]}
    - question: LDA shrinkage
      answers: {Ledoit-Wolf: [], none: [model.shrinkage=null]}
    - question: Rejection
      answers: {z-score above 5: [], z-score above 3: [preprocessing.reject=3]}
  psd_lda_online: *questions
