# Hold out each subject in turn, and train on the others.
defaults: [leave_run_out, _self_]
by: subject
pooled: true
