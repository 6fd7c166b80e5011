# A torch module of the user's.
_target_: fixture_methods.Linear
epochs: 3
