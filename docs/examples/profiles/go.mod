module example.com/profiles

go 1.26.0

require github.com/expunge-fleet/expunge v0.0.0

// In your own module, require a version and leave this out.
replace github.com/expunge-fleet/expunge => ../../..
