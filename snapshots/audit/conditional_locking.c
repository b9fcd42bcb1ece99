// Locks that are taken and released under one condition, however it is kept.
#include <pthread.h>

struct pool { pthread_mutex_t lock; int flags; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Thread_local int used;

extern void note(struct pool *);

void by_parameter(int shared) {
  if (shared) pthread_mutex_lock(&lock);
  used++;
  if (shared) pthread_mutex_unlock(&lock);
}

void by_flag(int n) {
  int locked = 0;
  if (n > 3) {
    pthread_mutex_lock(&lock);
    locked = 1;
  }
  used++;
  if (locked) pthread_mutex_unlock(&lock);
}

void by_field(struct pool *p, int rounds) {
  for (int i = 0; i < rounds; i++) {
    if (p->flags & 4) pthread_mutex_lock(&p->lock);
    note(p);
    if (p->flags & 4) pthread_mutex_unlock(&p->lock);
  }
}

static void bump(int have_lock) {
  if (!have_lock) pthread_mutex_lock(&lock);
  for (int i = 0; i < 3; i++) used += i;
  if (!have_lock) pthread_mutex_unlock(&lock);
}

void with_or_without(void) {
  bump(0);
  pthread_mutex_lock(&lock);
  bump(1);
  pthread_mutex_unlock(&lock);
}

static void pause_unlocked(void) {
  pthread_mutex_unlock(&lock);
  used++;
  pthread_mutex_lock(&lock);
}

void drops_for_a_while(void) {
  pthread_mutex_lock(&lock);
  pause_unlocked();
  pthread_mutex_unlock(&lock);
}

struct queue { pthread_mutex_t *lock; int *slot; };

void by_optional_lock(struct queue *q) {
  if (q->lock) pthread_mutex_lock(q->lock);
  used++;
  if (q->lock) pthread_mutex_unlock(q->lock);
}

void set_optional_lock(struct queue *q, pthread_mutex_t *lock) {
  if (!lock) return;
  pthread_mutex_init(lock, 0);
  q->lock = lock;
}
