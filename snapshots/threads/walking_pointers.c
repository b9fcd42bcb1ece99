// Pointers step through the workers, whose slices come in a struct literal.
// expect: race-free
#include <pthread.h>

enum { WORKERS = 16, EACH = 64 };
struct worker { pthread_t id; int *cells, count; };
static int cells[WORKERS * EACH];

static void *clear(void *arg) {
  struct worker *w = arg;
  for (int i = 0; i < w->count; i++) w->cells[i] = 0;
  return 0;
}

int main(void) {
  struct worker workers[WORKERS];
  for (int i = 0; i < WORKERS; i++) {
    workers[i] = (struct worker){ .cells = cells + i * EACH, .count = EACH }; // break: workers[i] = (struct worker){ .cells = cells + i * (EACH - 1), .count = EACH };
    pthread_create(&workers[i].id, 0, clear, workers + i);
  }
  for (struct worker *w = workers; w < workers + WORKERS; w++) pthread_join(w->id, 0); // break: for (struct worker *w = workers; w < workers + WORKERS; w += 2) pthread_join(w->id, 0);
  return cells[EACH];
}
