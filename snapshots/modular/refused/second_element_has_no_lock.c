// Only the first element of a new array gets a lock.
// expect: not-race-free modular
#include <pthread.h>
#include <stdlib.h>

struct s {
  pthread_mutex_t *lock;
  int x;
};

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
struct s *g;

void *w(void *a) {
  struct s *p = &g[1];
  if (p->lock)
    pthread_mutex_lock(p->lock);
  p->x++;
  if (p->lock)
    pthread_mutex_unlock(p->lock);
  return 0;
}

int main() {
  struct s *a = calloc(2, sizeof *a);
  if (!a)
    return 0;
  a->lock = &m;
  g = a;
  pthread_t first;
  pthread_create(&first, 0, w, 0);
  pthread_t second;
  pthread_create(&second, 0, w, 0);
}
