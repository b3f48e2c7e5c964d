#!/bin/sh
# Fills the current folder with an apt repository, a Python index and a git repository.
set -eu

# Like many real packages, this one depends on another, adds a system user and gives files away.
mkdir -p apt greeter/DEBIAN greeter/usr/bin greeter-data/DEBIAN greeter-data/usr/share/greeter
control() { printf 'Package: %s\nVersion: 1\nArchitecture: all\nMaintainer: Test <test@example.com>\nDescription: test\n' "$1"; }
control greeter-data >greeter-data/DEBIAN/control
echo 'hello from apt' >greeter-data/usr/share/greeter/greeting
{ control greeter && echo 'Depends: greeter-data'; } >greeter/DEBIAN/control
printf '#!/bin/sh\ncat /usr/share/greeter/greeting\n' >greeter/usr/bin/greeter
cat >greeter/DEBIAN/postinst <<'END'
#!/bin/sh -e
useradd --system --user-group greeter
install -d -o greeter -g greeter -m 2750 /var/lib/greeter
runuser -u greeter -- touch /var/lib/greeter/state
END
chmod -R u=rwx,go=rx greeter greeter-data
for name in greeter greeter-data; do
	deb=apt/$name.deb
	dpkg-deb --root-owner-group --build $name $deb
	cat $name/DEBIAN/control >>apt/Packages
	printf 'Filename: ./%s.deb\nSize: %s\nSHA256: %s\n\n' $name "$(wc -c <$deb)" "$(sha256sum <$deb | cut -d' ' -f1)" >>apt/Packages
done

# The wheel needs numpy, which the image must satisfy, since the index has none.
info=summer-1.dist-info
mkdir -p simple/summer $info
printf 'import numpy\ndef main(): print("sum", numpy.arange(10).sum())\n' >summer.py
printf 'Metadata-Version: 2.1\nName: summer\nVersion: 1\nRequires-Dist: numpy\n' >$info/METADATA
printf 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n' >$info/WHEEL
printf '[console_scripts]\nsummer = summer:main\n' >$info/entry_points.txt
: >$info/RECORD
python3 -m zipfile -c simple/summer/summer-1-py3-none-any.whl summer.py $info

git init --quiet --initial-branch main work
echo first >work/notes.txt
git -C work add notes.txt
git -C work -c user.name=Test -c user.email=test@example.com commit --quiet -m 'Start the notes'
git clone --quiet --bare --config http.receivepack=true work git/notes.git
