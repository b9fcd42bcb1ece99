// Each fact here is false in its own way, and takes no other with it.
// expect: race-free modular
// fact: lock: level limit
#include <pthread.h>
#include <stdlib.h>

struct tank { pthread_mutex_t lock; unsigned level, limit, spills, fresh; int mode; };

//gl@ shared struct tank
//gl@   maintains [lock] [| level <= limit |]
//gl@   maintains [lock] [| level < limit |]  // wrong
//gl@   maintains [lock] [| fresh == 0 |]  // wrong
//gl@   maintains [lock] increasing(spills)  // wrong
//gl@   maintains [lock] set_once(mode, 0)  // wrong
//gl@   maintains [lock] sideways(mode)  // wrong

struct tank *tank_new(unsigned limit) {
  struct tank *t = malloc(sizeof *t);
  if (!t) return NULL;
  pthread_mutex_init(&t->lock, NULL);
  t->level = t->spills = t->mode = 0;
  t->limit = limit;
  return t;
}

void tank_fill(struct tank *t, int mode) {
  pthread_mutex_lock(&t->lock);
  if (t->level < t->limit) t->level++; else t->spills++;
  t->mode = mode;
  pthread_mutex_unlock(&t->lock);
}
