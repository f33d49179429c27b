"""Apps that are generated from a seed, each of which records what it really did. `run` is the command.

Each app is run with the one or two suites that hold the case for its flaw, and one with no such case with all five.
A `fail` is right only if the app's record shows the flaw at work. A `pass` is right only if the record shows that the
case was tried, and the app does not have the flaw.

No false pass and no false fail is allowed. On the steady apps, which neither throttle nor lose logins, under 2% of the
cases may go unjudged. The run fails if a fifth of all cases are skipped, or the case for an app's own flaw in more than
5% of the apps. It takes the binary of `cargo build --release`, unless SAMLSIM names another.
"""
