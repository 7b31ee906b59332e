"""The credit-risk methods: frames and arrays in, typed results out."""
