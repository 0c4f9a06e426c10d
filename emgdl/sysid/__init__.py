"""System identification: models of how one signal drives another, such as a stimulus the knee's angle."""
