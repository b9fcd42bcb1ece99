//! The functions of the C library that take a lock of its own.

/// A part of the C library that has a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Facility {
    Allocator,
    Streams,
    SystemLog,
    TimeZone,
    NameService,
}

const FUNCTIONS: [(Facility, &str); 4] = [
    (
        Facility::Streams,
        "printf fprintf vprintf vfprintf wprintf fwprintf puts fputs putc fputc putchar fwrite \
         fread fgets fgetc getc getchar getline getdelim scanf fscanf fflush fopen fopen64 fdopen \
         freopen fclose popen pclose perror psignal warn warnx vwarn vwarnx err errx error",
    ),
    (Facility::SystemLog, "syslog vsyslog openlog closelog"),
    (
        Facility::TimeZone,
        "localtime localtime_r gmtime gmtime_r ctime ctime_r mktime tzset strftime",
    ),
    (
        Facility::NameService,
        "getaddrinfo getnameinfo gethostbyname gethostbyaddr getpwnam getpwuid getgrnam getgrgid",
    ),
];

impl Facility {
    pub(super) fn of(function: &str) -> Option<Self> {
        // `_FORTIFY_SOURCE` calls `__printf_chk` for `printf`.
        let fortified = function
            .strip_prefix("__")
            .and_then(|it| it.strip_suffix("_chk"));
        let name = fortified.unwrap_or(function);
        let has = |names: &str| names.split_ascii_whitespace().any(|it| it == name);
        FUNCTIONS.iter().find(|it| has(it.1)).map(|it| it.0)
    }

    /// Whether glibc's `fork` leaves its lock free in the child.
    pub fn survives_fork(self) -> bool {
        matches!(self, Self::Allocator | Self::Streams)
    }

    pub fn phrase(self) -> &'static str {
        match self {
            Self::Allocator => "the allocator",
            Self::Streams => "a stream",
            Self::SystemLog => "the system log",
            Self::TimeZone => "the time zone",
            Self::NameService => "the name service",
        }
    }
}
