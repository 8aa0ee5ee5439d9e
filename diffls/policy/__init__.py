"""What estimates imply: elasticities and the effects of reforms."""
