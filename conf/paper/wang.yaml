# Wang and Ghoreishizadeh: six LIF neurons decode fingers from ECoG.
title: Classification of Individual Finger Movements from ECoG Signals using a Spiking Neural Network
authors: Wang and Ghoreishizadeh
dataset: bciiv4
reproduce: [experiment=snn_ecog, model=lif]
claims:
  snn_ecog:
    - {when: {model: lif, dataset.subjects: [1]}, table: Table I, accuracy: 0.6573}
    - {when: {model: lif, dataset.subjects: [2]}, table: Table I, accuracy: 0.7435}
    - {when: {model: lif, dataset.subjects: [3]}, table: Table I, accuracy: 0.7701}
