int aliased;
extern int alias __attribute__((alias("aliased")));

void hook(void) { aliased = 1; }
