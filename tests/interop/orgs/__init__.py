"""Made-up orgs, and the truth about who can log in to them. Nothing here shares code with samlsim."""
