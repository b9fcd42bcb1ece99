#include <pthread.h>

static int early;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table_lock = PTHREAD_RWLOCK_INITIALIZER;
static unsigned hits, table[4] = {1, 2};

struct account {
  pthread_mutex_t lock;
  unsigned balance;
};
static struct account account = {PTHREAD_MUTEX_INITIALIZER, 0};

static void bump(void);
static void enter(void) { pthread_mutex_lock(&lock); }
static void leave(void) { pthread_mutex_unlock(&lock); }

static unsigned look_up(void) {
  pthread_rwlock_rdlock(&table_lock); /* call */
  unsigned found = table[1];
  pthread_rwlock_unlock(&table_lock);
  return found;
}

static void deposit(struct account *to) {
  pthread_mutex_lock(&to->lock);
  to->balance++;
  pthread_mutex_unlock(&to->lock);
}

static int checked(void) {
  if (pthread_mutex_lock(&lock) != 0)
    return -1;
  bump();
  return pthread_mutex_unlock(&lock);
}

static void *serve(void *unused) {
  enter(); /* call */
  bump();
  leave(); /* call */
  if (pthread_mutex_trylock(&lock) == 0) {
    early = 1;
    pthread_mutex_unlock(&lock); /* call */
  }
  unsigned seen = look_up() + checked();
  pthread_rwlock_wrlock(&table_lock); /* call */
  table[2] = seen;
  pthread_rwlock_unlock(&table_lock);
  deposit(&account);
  return unused;
}

static void bump(void) { hits++; }

int main(void) {
  pthread_t first, second;
  if (!early)
    hits = 5;
  pthread_create(&first, 0, serve, 0);
  pthread_create(&second, 0, serve, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return hits == 0;
}
