# @package _global_
# Spectra and LDA on a window that slides over each held-out trial (Sanchez-Bautista et al.).
defaults: [psd_lda, _self_]
sweep:
  axes: ["task.problem=first,second,third,movement,all"]
  variants:
    published: [cv=pseudo_online, cv.n_splits=null, cv.fit_on=all, cv.select_on=all]
    strict: [cv=pseudo_online, cv.n_splits=null, preprocessing.causal=true]
  when:
    task.problem=all: [features.balance=random]
  quick: [cv.n_splits=5]
