# Hold out each session in turn.
defaults: [leave_run_out, _self_]
by: session
