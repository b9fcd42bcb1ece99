// What was known of a published object is not known again once its lock is taken.
// expect: not-race-free modular
#include <pthread.h>
#include <stdlib.h>

struct n {
  int x;
};

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
struct n *_Atomic g;
int r;
pthread_mutex_t k = PTHREAD_MUTEX_INITIALIZER;

void *w(void *a) {
  struct n *p = g;
  if (p) {
    pthread_mutex_lock(&m);
    p->x = 1;
    pthread_mutex_unlock(&m);
  }
  pthread_mutex_lock(&k);
  r++;
  pthread_mutex_unlock(&k);
  return 0;
}

int main() {
  pthread_t first;
  pthread_create(&first, 0, w, 0);
  struct n *p = malloc(sizeof *p);
  if (!p)
    return 0;
  p->x = 0;
  g = p;
  pthread_mutex_lock(&m);
  int x = p->x;
  pthread_mutex_unlock(&m);
  if (x)
    r++;
}
