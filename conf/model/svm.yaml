# Support vector machine.
_target_: sklearn.svm.SVC
kernel: rbf  # or linear, poly or sigmoid
C: 1.0
gamma: scale  # or auto, or a number
degree: 3  # of the poly kernel
class_weight: null  # or balanced
