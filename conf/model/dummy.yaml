# Ignores the signal and names the commonest training class: the score to beat.
_target_: sklearn.dummy.DummyClassifier
strategy: prior  # or stratified: guess, as often as each class occurs
