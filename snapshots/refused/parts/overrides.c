extern int total;
int disabled;

static void count(void) { total++; }
void hook(void) __attribute__((alias("count")));
