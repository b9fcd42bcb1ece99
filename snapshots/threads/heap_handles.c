// Each thread has its own allocation, which holds its handle.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

struct worker { pthread_t id; int result; };

static void *work(void *arg) {
  ((struct worker *)arg)->result = 1;
  return 0;
}

int main(int argc, char **argv) {
  struct worker **all = malloc(argc * sizeof *all), *w = malloc(sizeof *w);
  int sum = 0;
  if (!all) return 1;
  for (int i = 0; i < argc; i++) {
    if (!(w = malloc(sizeof *w))) abort(); // break: if (!w) abort();
    all[i] = w; // break: all[0] = all[i] = w;
    pthread_create(&w->id, 0, work, w);
  }
  for (int i = 0; i < argc; i++) pthread_join(all[i]->id, 0);
  for (int i = 0; i < argc; i++) sum += all[i]->result;
  return sum;
}
