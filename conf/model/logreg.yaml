# Logistic regression with an L2 penalty.
_target_: sklearn.linear_model.LogisticRegression
C: 1.0
solver: lbfgs  # or newton-cg, newton-cholesky or saga
max_iter: 1000
class_weight: null  # or balanced
