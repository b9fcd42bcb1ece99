// Each caller holds the lock of the side that it names.
// expect: race-free modular
// protects: lock: count
#include <pthread.h>

enum direction { IN, OUT };
struct side { pthread_mutex_t lock; int count, a, b, c, d, e, f; };
struct link { struct side in, out; };

#define BUMP(s) (s.a++, s.b++, s.c++, s.d++, s.e++, s.f++, s.a++, s.b++, s.c++, s.d++, s.e++, s.count++)
static void note(struct link *link, enum direction direction) {
  if (direction == IN) BUMP(link->in), BUMP(link->in); else BUMP(link->out), BUMP(link->out);
}

void link_receive(struct link *link) {
  pthread_mutex_lock(&link->in.lock);
  note(link, IN);  // break: note(link, OUT);
  pthread_mutex_unlock(&link->in.lock);
}

void link_send(struct link *link) {
  pthread_mutex_lock(&link->out.lock);
  note(link, OUT);
  pthread_mutex_unlock(&link->out.lock);
}
