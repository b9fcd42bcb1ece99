// With no main: two globals in both orders, a table and its entry, and two objects of one type.
#include <pthread.h>

struct account { pthread_mutex_t lock; };
struct entry { pthread_mutex_t lock; };
static pthread_mutex_t config = PTHREAD_MUTEX_INITIALIZER, log_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t table = PTHREAD_MUTEX_INITIALIZER;

static void log_line(void) {
  pthread_mutex_lock(&log_lock); // finding: lock-order-cycle
  pthread_mutex_unlock(&log_lock);
}

void reload(void) {
  pthread_mutex_lock(&config);
  log_line();
  pthread_mutex_unlock(&config);
}

void rotate(void) {
  pthread_mutex_lock(&log_lock);
  pthread_mutex_lock(&config); // finding: lock-order-cycle
  pthread_mutex_unlock(&config);
  pthread_mutex_unlock(&log_lock);
}

void pin(struct entry *e) {
  pthread_mutex_lock(&table);
  pthread_mutex_lock(&e->lock); // finding: lock-order-cycle
  pthread_mutex_unlock(&e->lock);
  pthread_mutex_unlock(&table);
}

void evict(struct entry *e) {
  pthread_mutex_lock(&e->lock);
  pthread_mutex_lock(&table); // finding: lock-order-cycle
  pthread_mutex_unlock(&table);
  pthread_mutex_unlock(&e->lock);
}

void transfer(struct account *from, struct account *to) {
  if (from == to) return;
  pthread_mutex_lock(&from->lock);
  pthread_mutex_lock(&to->lock); // finding: lock-order-cycle
  pthread_mutex_unlock(&to->lock);
  pthread_mutex_unlock(&from->lock);
}
