// An untyped pointer leads to a struct in a union.
// expect: not-race-free modular
#include <pthread.h>

struct s {
  int x;
};

union u {
  struct s s;
  long l;
} g;

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
void *slot = &g.s;

void *w(void *z) {
  struct s *p = slot;
  return (void *)(long)p->x;
}

int main() {
  pthread_t first;
  pthread_create(&first, 0, w, 0);
  pthread_mutex_lock(&m);
  g.s.x++;
  pthread_mutex_unlock(&m);
}
