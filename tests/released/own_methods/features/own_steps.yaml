# A function and a transformer of the user's.
steps:
  - {_target_: fixture_methods.log_power, _partial_: true}
  - {_target_: fixture_methods.Centre}
