"""What is done to a representation before a network: scaling, reduction, augmentation."""
