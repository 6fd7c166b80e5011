# @package _global_
# The same six models on each channel alone (Hossain et al. 2025, Tables 4 to 9).
defaults: [snn_bnci002, _self_]
features: {balance: null}  # the paper's figures are multiples of 1/72, so it tested unbalanced rows
sweep:
  axes: ["model=snn,cnn,rf,svm,knn,logreg", "features.channel=F4,T8,C4,Cz,P4"]
  when:
    model=svm: [model.kernel=poly, model.C=15]
