// `container_of` is applied to a pointer that was kept as `void *`.
// expect: not-race-free modular
#include <pthread.h>
#include <stddef.h>

struct l {
  struct l *n;
};

struct s {
  int x;
  struct l l;
} g;

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
void *slot = &g.l;

void *w(void *a) {
  struct s *s = (struct s *)((char *)slot - offsetof(struct s, l));
  return (void *)(long)s->x;
}

int main() {
  pthread_t first;
  pthread_create(&first, 0, w, 0);
  pthread_mutex_lock(&m);
  g.x++;
  pthread_mutex_unlock(&m);
}
