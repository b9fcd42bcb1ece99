// A function that callers find in a table as a `void *` is listed.
// assumes: approximation
static int hits;

static void hit(void) { hits++; }

static void *const symbols[] = {hit, 0};

void *find(int index) { return symbols[index & 1]; }
